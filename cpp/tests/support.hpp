// Random matrices, and plain dense algebra to check the kernels against.
#pragma once

// The test files are compiled as one, so this is seen once.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>

#include "hsreg/util/random.hpp"

namespace hsreg::testing {

inline Matrix normal_matrix(Index rows, Index cols, uint64_t seed) {
  Matrix out(rows, cols);
  std::copy_n(Random(seed).normals(out.size()).data(), out.size(), out.data());
  return out;
}

inline Matrix naive_product(const Matrix& a, const Matrix& b) {
  Matrix out = Matrix::Zero(a.rows(), b.cols());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index k = 0; k < a.cols(); ++k) out(i, j) += a(i, k) * b(k, j);
    }
  }
  return out;
}

inline Matrix naive_gram(const Matrix& a) { return naive_product(a.transpose(), a); }
inline Matrix identity(Index n) { return Matrix::Identity(n, n); }

struct Inverse {
  Matrix matrix;
  double log_det = 0;
};

// Gauss-Jordan elimination of a positive definite matrix.
inline Inverse naive_inverse(Matrix a) {
  Inverse out{identity(a.rows())};
  for (Index j = 0; j < a.rows(); ++j) {
    const double pivot = a(j, j);
    out.log_det += std::log(pivot);
    a.row(j) /= pivot, out.matrix.row(j) /= pivot;
    for (Index i = 0; i < a.rows(); ++i) {
      const double factor = i == j ? 0 : a(i, j);
      a.row(i) -= factor * a.row(j), out.matrix.row(i) -= factor * out.matrix.row(j);
    }
  }
  return out;
}

inline double relative_error(const Matrix& a, const Matrix& b) {
  REQUIRE(a.rows() == b.rows());
  REQUIRE(a.cols() == b.cols());
  return (a - b).norm() / (1 + b.norm());
}

}  // namespace hsreg::testing
