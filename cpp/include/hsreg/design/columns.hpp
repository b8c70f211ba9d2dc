// The stored matrix seen as standardised columns, (x_j - shift_j) / scale_j, with no copy.
#pragma once

#include <memory>

#include "hsreg/design/storage.hpp"
#include "hsreg/linalg/blocks.hpp"

namespace hsreg {

struct Columns {
  std::shared_ptr<const Storage> storage;
  Vector shift;
  Vector inverse_scale;  // zero hides a column from every solver
  int threads = 1;

  Index rows() const { return storage->rows(); }
  Index cols() const { return storage->cols(); }
  bool usable(Index j) const { return inverse_scale[j] != 0; }

  // Of the shifted but unscaled columns.
  Moments moments(const Vector& weights) const {
    Moments out(cols(), 3);
    for_each_block(cols(), storage->block_width(), threads, [&](Index begin, Index end) {
      storage->moments(begin, end, shift, weights, out);
    });
    return out;
  }

  // X'V in one pass: p x V.cols().
  Matrix cross(const Matrix& v) const {
    Matrix out(cols(), v.cols());
    if (v.cols() == 0) return out;
    for_each_block(cols(), storage->block_width(), threads,
                   [&](Index begin, Index end) { storage->cross(begin, end, shift, v, out); });
    out.array().colwise() *= inverse_scale.array();
    return out;
  }

  double dot(Index j, const Vector& v) const {
    return inverse_scale[j] * storage->dot(j, shift[j], v.data());
  }

  // v += factor * w * x_j, where a null w means ones.
  void add_to(Index j, double factor, const double* w, Vector& v) const {
    storage->add_to(j, shift[j], factor * inverse_scale[j], w, v.data());
  }

  // X[:, columns] * coef
  Vector times(const Indices& columns, const Vector& coef) const {
    Vector out = Vector::Zero(rows());
    for (Index c = 0; c < length(columns); ++c) {
      if (coef[c] != 0) add_to(columns[c], coef[c], nullptr, out);
    }
    return out;
  }
};

}  // namespace hsreg
