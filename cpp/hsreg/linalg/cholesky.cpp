#include "hsreg/linalg/cholesky.hpp"

#include <stdexcept>

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/linalg/products.hpp"
#include "hsreg/linalg/vectors.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {
namespace {

constexpr Index kPanel = 32;

// Factors by panels of columns, so that most of the work is in matrix products. Returns false if a
// pivot is not positive and finite.
bool factor_in_place(Matrix& a) {
  const Index n = a.rows();
  ColumnList earlier;
  earlier.reserve(kPanel);
  double factors[kPanel];
  for (Index first = 0; first < n; first += kPanel) {
    const Index width = std::min(kPanel, n - first);
    if (first > 0) {
      Monitor::checkpoint();
      a.block(first, first, n - first, width) -= product(
          a.bottomLeftCorner(n - first, first), a.block(first, 0, width, first).transpose());
    }
    for (Index j = first; j < first + width; ++j) {
      // Up to three rows above j fill the vector registers. They are cleared below.
      const Index top = std::max<Index>(0, n - (n - j + 3) / 4 * 4);
      earlier.resize(j - first);
      for (Index c = first; c < j; ++c)
        earlier[c - first] = &a(top, c), factors[c - first] = -a(j, c);
      add_combination(earlier, factors, &a(top, j), n - top);
      double* column = &a(0, j);
      if (!(column[j] > 0 && column[j] < kInfinity)) return false;
      const double inverse = 1 / std::sqrt(column[j]);
#pragma omp simd
      for (Index i = j; i < n; ++i) column[i] *= inverse;
      std::fill_n(column, j, 0.0);
    }
  }
  return true;
}

}  // namespace

Cholesky::Cholesky(const Matrix& a) : lower_(a) {
  for (double jitter = 1e-14; !factor_in_place(lower_); jitter *= 100) {
    if (jitter > 2e-4) {
      throw std::domain_error(
          "A linear system lost all precision. Check X, y and the weights for extreme values.");
    }
    lower_ = a;
    lower_.diagonal() *= 1 + jitter;
  }
}

double Cholesky::log_det() const { return 2 * sum_of_logs(lower_.diagonal()); }

Vector Cholesky::solve_lower(Vector v) const {
  for (Index j = 0, rest = size() - 1; j < size(); ++j, --rest) {
    v[j] /= lower_(j, j);
    add_multiple(-v[j], &lower_(j, j) + 1, &v[j] + 1, rest);
  }
  return v;
}

Vector Cholesky::solve_upper(Vector v) const {
  for (Index j = size() - 1, rest = 0; j >= 0; --j, ++rest) {
    v[j] = (v[j] - dot(&lower_(j, j) + 1, &v[j] + 1, rest)) / lower_(j, j);
  }
  return v;
}

void Cholesky::whiten(Eigen::Ref<Matrix> b) const { solve_triangular(lower_, b); }

}  // namespace hsreg
