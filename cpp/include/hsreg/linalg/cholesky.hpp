// The factor R of a Gram matrix G = R'R, kept current as columns join and leave at O(k^2) each.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsreg/types.hpp"

namespace hsreg {

class UpdatableCholesky {
 public:
  // Appends a column, given its products with the present ones and with itself. Returns false,
  // and changes nothing, if it lies in their span.
  bool append(Vector products, double squared_norm) {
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

  // Closing the gap leaves one entry below the diagonal in each later column; Givens rotations
  // clear them.
  void remove(Index gone) {
    --size_;
    for (Index i = 0; i < gone; ++i) {
      std::copy(&r_(i, gone) + 1, &r_(i, size_) + 1, &r_(i, gone));
    }
    Vector carried = r_.row(gone).segment(gone + 1, size_ - gone);
    for (Index i = gone; i < size_; ++i) {
      const Index count = size_ - i;
      double *upper = carried.data() + (i - gone), *target = &r_(i, i);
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

  // v = G^-1 v
  void solve(Vector& v) const {
    solve_transposed(v);
    for (Index i = size_ - 1; i >= 0; --i) {
      const double *row = &r_(i, 0), *x = v.data();
      double known = 0;
#pragma omp simd reduction(+ : known)
      for (Index c = i + 1; c < size_; ++c) known += row[c] * x[c];
      v[i] = (v[i] - known) * inverse_diagonal_[i];
    }
  }

 private:
  static constexpr double kDependent = 1e-11;

  // v = R'^-1 v
  void solve_transposed(Vector& v) const {
    double* x = v.data();
    for (Index i = 0; i < size_; ++i) {
      const double *row = &r_(i, 0), value = x[i] *= inverse_diagonal_[i];
#pragma omp simd
      for (Index c = i + 1; c < size_; ++c) x[c] -= value * row[c];
    }
  }

  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> r_;
  Vector inverse_diagonal_;
  Index size_ = 0;
};

}  // namespace hsreg
