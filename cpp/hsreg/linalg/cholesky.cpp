#include "hsreg/linalg/cholesky.hpp"

#include <stdexcept>

#include "hsreg/linalg/products.hpp"

namespace hsreg {
namespace {

constexpr Index kPanel = 32;

// By panels of columns, so that most of the work is in matrix products. False if a pivot fails.
bool factor_in_place(Matrix& a) {
  const Index n = a.rows();
  for (Index first = 0; first < n; first += kPanel) {
    const Index width = std::min(kPanel, n - first);
    if (first > 0) {
      a.block(first, first, n - first, width) -= product(
          a.bottomLeftCorner(n - first, first), a.block(first, 0, width, first).transpose());
    }
    for (Index j = first; j < first + width; ++j) {
      auto column = a.col(j).tail(n - j);
      for (Index c = first; c < j; ++c) column -= a(j, c) * a.col(c).tail(n - j);
      if (!(column[0] > 0 && column[0] < kInfinity)) return false;
      column *= 1 / std::sqrt(column[0]);
      a.col(j).head(j).setZero();
    }
  }
  return true;
}

}  // namespace

Cholesky::Cholesky(const Matrix& a) : lower_(a) {
  for (double share = 1e-14; !factor_in_place(lower_); share *= 100) {
    if (share > 2e-4) {
      throw std::domain_error(
          "A linear system lost all precision. Check X, y and the weights for extreme values.");
    }
    lower_ = a;
    lower_.diagonal() *= 1 + share;
  }
}

double Cholesky::log_det() const {
  double sum = 0;
  for (Index j = 0; j < size(); ++j) sum += 2 * std::log(lower_(j, j));
  return sum;
}

Vector Cholesky::solve_lower(Vector v) const {
  for (Index j = 0, rest = size() - 1; j < size(); ++j, --rest) {
    v[j] /= lower_(j, j);
    v.tail(rest) -= v[j] * lower_.col(j).tail(rest);
  }
  return v;
}

Vector Cholesky::solve_upper(Vector v) const {
  for (Index j = size() - 1, rest = 0; j >= 0; --j, ++rest) {
    v[j] = (v[j] - lower_.col(j).tail(rest).dot(v.tail(rest))) / lower_(j, j);
  }
  return v;
}

void Cholesky::whiten(Eigen::Ref<Matrix> b) const { solve_triangular(lower_, b); }

}  // namespace hsreg
