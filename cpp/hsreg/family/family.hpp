// A likelihood with its response and weights, as a function of the linear predictor eta.
#pragma once

#include <memory>

#include "hsreg/design/design.hpp"

namespace hsreg {

// A row whose class was given this chance has almost no curvature, so a quadratic would promise an
// endless gain from fitting it. At the chance returned, it promises at most twice the row's loss.
inline double plausible(double chance) {
  return chance < 0.1 ? std::max(chance, -0.25 / std::log(chance + 1e-300)) : chance;
}

class Family {
 public:
  Family(Vector response, Vector row_weights)
      : y(std::move(response)), weights(std::move(row_weights)) {
    require(y.size() == weights.size(), "each row needs a weight");
  }
  virtual ~Family() = default;

  // Minus the log-likelihood at unit noise, up to a constant that `tuned` leaves alone.
  virtual double loss(const Vector& eta) const = 0;
  // Minus the loss's gradient: X' of it is the gradient of the log-likelihood.
  virtual Vector score(const Vector& eta) const = 0;
  // The loss's Hessian, or where that is not positive, a bound on it.
  virtual Curvature curvature(const Vector& eta) const = 0;
  // The score's variance, by which columns outside the fit are judged.
  virtual Curvature information(const Vector& eta) const { return curvature(eta); }

  // The family with its scale and shape fitted to eta, which took `spent` coefficients. Null if it
  // has neither.
  virtual std::shared_ptr<const Family> tuned(const Vector& /*eta*/, double /*spent*/) const {
    return nullptr;
  }
  // The unit of eta, and a parameter of the family's own.
  virtual double scale() const { return 1; }
  virtual double shape() const { return 0; }

  // Whether one quadratic is the whole loss.
  virtual bool is_quadratic() const { return false; }
  // Whether a quadratic approximation should estimate its own noise.
  virtual bool has_noise_scale() const { return false; }
  // Linear predictors for each row. They lie one below another in eta.
  virtual Index outputs() const { return 1; }
  // Whether a constant added to eta changes nothing.
  virtual bool ignores_intercept() const { return false; }

  // The largest slab sd worth ranking a support by, for unit-variance columns. Without a noise
  // scale, separable data would drive it to infinity.
  double widest_slab() const { return has_noise_scale() ? 1e7 : 3; }

  const Vector y, weights;
};

}  // namespace hsreg
