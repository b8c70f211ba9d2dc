#include "hsreg/design/columns.hpp"

namespace hsreg {

Moments Columns::moments(const Vector& weights) const {
  Moments out(cols(), 3);
  for_each_block(cols(), storage->block_width(), threads, [&](Index begin, Index end) {
    storage->moments(begin, end, shift, weights, out);
  });
  return out;
}

Matrix Columns::cross(const Matrix& v) const {
  Matrix out(cols(), v.cols());
  if (v.cols() == 0) return out;
  for_each_block(cols(), storage->block_width(), threads,
                 [&](Index begin, Index end) { storage->cross(begin, end, shift, v, out); });
  out.array().colwise() *= inverse_scale.array();
  return out;
}

double Columns::dot(Index j, const Vector& v) const {
  return inverse_scale[j] * storage->dot(j, shift[j], v.data());
}

void Columns::add_to(Index j, double factor, const double* w, Vector& v) const {
  storage->add_to(j, shift[j], factor * inverse_scale[j], w, v.data());
}

Vector Columns::times(const Indices& columns, const Vector& coef) const {
  Vector out = Vector::Zero(rows());
  storage->add_product(columns, shift, coef.cwiseProduct(take(inverse_scale, columns)), out.data());
  return out;
}

}  // namespace hsreg
