// The covariance of the latent effects given the data, M = (Z'HZ + Q)^-1, as a sparse factor.
#pragma once

#include "hsreg/family/latent.hpp"

namespace hsreg {

class LatentSystem {
 public:
  // `products` has the entries of Z'HZ. The prior's `Latent` must outlive this.
  LatentSystem(const LatentPrior& prior, Vector products);

  // `solve` returns M v, and `quadratic` returns v'M v.
  Vector solve(const Vector& v) const { return sds_ * factor_.solve(sds_ * v.array()).array(); }
  double quadratic(const Vector& v) const { return factor_.quadratic(sds_ * v.array()); }
  // Returns log det(I + Q^-1 Z'HZ), which is what the effects add to the log determinant of the
  // rows' covariance.
  double log_det() const { return log_det_; }
  // Returns the entries of M on the sparse pattern.
  Vector covariances() const { return scaled(factor_.inverse()); }

 private:
  Vector scaled(Vector entries) const;

  const Latent* latent_;
  Array sds_;
  SparseFactor factor_;  // This factors diag(sd) Z'HZ diag(sd) + R.
  double log_det_;
};

}  // namespace hsreg
