// The stored matrix seen as standardised columns, (x_j - shift_j) / scale_j, with no copy.
#pragma once

#include <memory>

#include "hsreg/design/storage.hpp"
#include "hsreg/util/blocks.hpp"

namespace hsreg {

struct Columns {
  std::shared_ptr<const Storage> storage;
  Vector shift;
  // An inverse scale of zero excludes a column from every solver.
  Vector inverse_scale;
  int threads = 1;

  Index rows() const { return storage->rows(); }
  Index cols() const { return storage->cols(); }
  bool usable(Index j) const { return inverse_scale[j] != 0; }

  // Returns the moments of the shifted but unscaled columns.
  Moments moments(const Vector& weights) const;

  // Returns X'V, p x V.cols(), in one pass over X.
  Matrix cross(const Matrix& v) const;

  double dot(Index j, const Vector& v) const;

  // v += factor * w * x_j, where a null w means ones.
  void add_to(Index j, double factor, const double* w, Vector& v) const;

  // Returns X[:, columns] * coef.
  Vector times(const Indices& columns, const Vector& coef) const;
};

}  // namespace hsreg
