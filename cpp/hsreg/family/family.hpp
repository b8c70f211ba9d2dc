// A likelihood with its response and weights, as a function of the linear predictor eta.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

class Family {
 public:
  Family(Vector response, Vector row_weights)
      : y(std::move(response)), weights(std::move(row_weights)) {
    require(y.size() == weights.size(), "each row needs a weight");
  }
  virtual ~Family() = default;

  // Half the deviance, at unit noise.
  virtual double loss(const Vector& eta) const = 0;
  // Minus the loss's gradient: X' of it is the gradient of the log-likelihood.
  virtual Vector score(const Vector& eta) const = 0;
  // The diagonal of the loss's Hessian.
  virtual Vector curvature(const Vector& eta) const = 0;

  // Whether one quadratic is the whole loss. Such a family has a noise scale to estimate.
  virtual bool is_quadratic() const { return false; }
  // The largest slab sd worth ranking a support by, for unit-variance columns. Separable data
  // would otherwise drive it to infinity.
  virtual double widest_slab() const { return 3; }

  const Vector y, weights;
};

}  // namespace hsreg
