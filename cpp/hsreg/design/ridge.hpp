// The posterior of beta in y ~ N(Z beta, I), beta_j ~ N(0, sd_j^2), for k columns of a design.
// It factors S Z'Z S + I (k x k) when k <= n or the rows are coupled, and otherwise K = Z S^2 Z' +
// I (n x n, Woodbury).
#pragma once

#include "hsreg/design/design.hpp"
#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// Keeps each update of a side x side matrix short enough to answer an interrupt.
Index block_for(Index side);

// The lower triangle of Z S^2 Z'.
Matrix weighted_kernel(const Design& design, const Indices& columns, const Vector& sd);

class RidgeSystem {
 public:
  // `design` must outlive the system.
  RidgeSystem(const Design& design, Indices columns);

  Index size() const { return length(columns_); }
  bool is_wide() const { return size() > design_->rows() && !design_->is_coupled(); }

  // Changes to these columns. That is cheap if they are some of the present ones, in order.
  void keep(Indices columns);

  void factor(const Vector& sd);

  // For a caller that has the matrix already, less its identity.
  void factor(const Vector& sd, Matrix system);

  // The posterior mean, S^2 Z' K^-1 y.
  Vector solve(const Vector& y) const;
  // The same from Z'y, unless the system is wide.
  Vector solve_products(const Vector& zy) const;

  Vector times(const Vector& coef) const;

  // A draw from the posterior less its mean.
  Vector deviation(Random& random) const;

  // log det K
  double log_det() const { return cholesky_.log_det(); }

  // Z times a root of the covariance below. The rows must be coupled.
  Matrix fitted_spread() const;

  // The lower triangle of (Z'Z + S^-2)^-1.
  Matrix covariance() const;

 private:
  const Design* design_;
  Indices columns_;
  Matrix z_, gram_;
  Vector sd_;
  Cholesky cholesky_;
};

}  // namespace hsreg
