// The posterior of beta in y ~ N(Z beta, I), beta_j ~ N(0, sd_j^2), for k columns of a design. With
// S = diag(sd), it factors the k x k matrix S Z'Z S + I when k <= n or the rows are coupled.
// Otherwise the system is called wide, and it factors the n x n matrix K = Z S^2 Z' + I (Woodbury's
// identity).
#pragma once

#include "hsreg/design/design.hpp"
#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// Returns a number of columns for each update of a side x side matrix, small enough that an
// interrupt is answered soon.
Index block_for(Index side);

// Returns the lower triangle of Z S^2 Z'.
Matrix weighted_kernel(const Design& design, const Indices& columns, const Vector& sd);

class RidgeSystem {
 public:
  // `design` must outlive the system.
  RidgeSystem(const Design& design, Indices columns);

  Index size() const { return length(columns_); }
  bool is_wide() const { return size() > design_->rows() && !design_->is_coupled(); }

  // Makes these the system's columns. That is cheap if they are a subset of the present ones, in
  // the same order.
  void keep(Indices columns);

  void factor(const Vector& sd);

  // Factors a matrix that the caller has already formed. `system` is that matrix without the added
  // identity.
  void factor(const Vector& sd, Matrix system);

  // Returns the posterior mean, S^2 Z' K^-1 y.
  Vector solve(const Vector& y) const;
  // Returns the posterior mean given Z'y. The system must not be wide.
  Vector solve_products(const Vector& zy) const;

  Vector times(const Vector& coef) const;

  // Returns a draw from the posterior, less its mean.
  Vector deviation(Random& random) const;

  // Returns log det K.
  double log_det() const { return cholesky_.log_det(); }

  // Returns Z times a square root of the posterior covariance of beta. The rows must be coupled.
  Matrix fitted_covariance_root() const;

  // Returns the lower triangle of the posterior covariance, (Z'Z + S^-2)^-1.
  Matrix covariance() const;

 private:
  const Design* design_;
  Indices columns_;
  Matrix z_, gram_;
  Vector sd_;
  Cholesky cholesky_;
};

}  // namespace hsreg
