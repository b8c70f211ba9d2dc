// The covariance of the latent effects given the data, M = (Z'HZ + Q)^-1, as a sparse factor.
#pragma once

#include "hsreg/family/latent.hpp"

namespace hsreg {

// For each row of a symmetric pattern, its place in an order that keeps the factor sparse.
Indices sparse_order(const std::vector<int>& starts, const std::vector<int>& above);

class LatentSystem {
 public:
  // `products` has the entries of Z'HZ. The prior's `Latent` must outlive this.
  LatentSystem(const LatentPrior& prior, Vector products);

  // M v and v'M v
  Vector solve(const Vector& v) const;
  double quadratic(const Vector& v) const;
  // Of I + Q^-1 Z'HZ, which is what the effects add to that of the rows' covariance.
  double log_det() const { return log_det_; }
  // M at the entries of the pattern.
  Vector covariances() const;

 private:
  Vector solve_lower(const Vector& v) const;

  const Latent* latent_;
  Array sds_;
  // sd Z'HZ sd + R = L D L', with L below its unit diagonal by columns.
  std::vector<int> starts_, below_;
  Vector values_;
  Array inverse_pivots_;
  double log_det_;
};

}  // namespace hsreg
