#include "hsreg/linalg/updatable_cholesky.hpp"

namespace hsreg {

bool UpdatableCholesky::append(Vector products, double squared_norm) {
  solve_transposed(products);
  const double pivot = squared_norm - products.squaredNorm();
  if (!(pivot > kDependent * squared_norm)) return false;
  if (size_ == r_.cols()) {
    const Index capacity = size_ + size_ / 2 + 16;
    r_.conservativeResize(capacity, capacity);
    inverse_diagonal_.conservativeResize(capacity);
  }
  r_.col(size_).head(size_) = products;
  r_(size_, size_) = std::sqrt(pivot);
  inverse_diagonal_[size_] = 1 / r_(size_, size_);
  ++size_;
  return true;
}

void UpdatableCholesky::remove(Index column) {
  --size_;
  for (Index i = 0; i < column; ++i) {
    std::copy(&r_(i, column) + 1, &r_(i, size_) + 1, &r_(i, column));
  }
  Vector rotated_row = r_.row(column).segment(column + 1, size_ - column);
  for (Index i = column; i < size_; ++i) {
    const Index count = size_ - i;
    double *upper = rotated_row.data() + (i - column), *target = &r_(i, i);
    const double* lower = &r_(i + 1, i + 1);
    const double inverse = 1 / std::sqrt(square(upper[0]) + square(lower[0]));
    const double cosine = upper[0] * inverse, sine = lower[0] * inverse;
#pragma omp simd
    for (Index c = 0; c < count; ++c) {
      target[c] = cosine * upper[c] + sine * lower[c];
      upper[c] = cosine * lower[c] - sine * upper[c];
    }
    inverse_diagonal_[i] = inverse;
  }
}

void UpdatableCholesky::solve(Vector& v) const {
  solve_transposed(v);
  for (Index i = size_ - 1; i >= 0; --i) {
    const double *row = &r_(i, 0), *x = v.data();
    double solved_part = 0;
#pragma omp simd reduction(+ : solved_part)
    for (Index c = i + 1; c < size_; ++c) solved_part += row[c] * x[c];
    v[i] = (v[i] - solved_part) * inverse_diagonal_[i];
  }
}

void UpdatableCholesky::solve_transposed(Vector& v) const {
  double* x = v.data();
  for (Index i = 0; i < size_; ++i) {
    const double *row = &r_(i, 0), value = x[i] *= inverse_diagonal_[i];
#pragma omp simd
    for (Index c = i + 1; c < size_; ++c) x[c] -= value * row[c];
  }
}

}  // namespace hsreg
