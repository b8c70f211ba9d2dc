// A likelihood with its response and weights, as a function of the linear predictor eta.
#pragma once

#include <memory>

#include "hsreg/design/design.hpp"

namespace hsreg {

class Family {
 public:
  Family(Vector response, Vector row_weights)
      : y(std::move(response)), weights(std::move(row_weights)) {
    require(y.size() == weights.size(), "each row needs a weight");
  }
  virtual ~Family() = default;

  // Minus the log-likelihood at unit noise, up to a constant that `tuned` leaves alone.
  virtual double loss(const Vector& eta) const = 0;
  // The same near the best scale for these residuals, if the family has one of its own.
  virtual double profile_loss(const Vector& eta) const { return loss(eta); }
  // Minus the loss's gradient: X' of it is the gradient of the log-likelihood.
  virtual Vector score(const Vector& eta) const = 0;
  // The loss's Hessian, or where that is not positive, a bound on it.
  virtual Curvature curvature(const Vector& eta) const = 0;
  // The curvature of the quadratic that proposes other supports. A row of score s and curvature w
  // promises the gain s^2 / 2w, but can give no more than half its deviance d. So w is raised to
  // s^2 / d where it is less, as it is for an outcome that the fit hardly expected.
  virtual Curvature proposal_curvature(const Vector& eta) const { return curvature(eta); }
  // The rows' Fisher information, which sets the size of a standard error.
  virtual Vector information(const Vector& eta) const { return curvature(eta).weights; }

  // The family with its scale and shape fitted to eta, which took `spent` coefficients. Null if it
  // has neither.
  virtual std::shared_ptr<const Family> tuned(const Vector& /*eta*/, double /*spent*/) const {
    return nullptr;
  }
  // The unit of eta.
  virtual double scale() const { return 1; }
  // The degrees of freedom of Student's t.
  virtual double tail_df() const { return kInfinity; }
  // A count's variance is mean + overdispersion * mean^2.
  virtual double overdispersion() const { return 0; }

  // Whether one quadratic is the whole loss.
  virtual bool is_quadratic() const { return false; }
  // Whether a quadratic approximation should estimate its own noise.
  virtual bool has_noise_scale() const { return false; }
  // Linear predictors for each row. They lie one below another in eta.
  virtual Index outputs() const { return 1; }
  // Whether a constant added to eta changes nothing.
  virtual bool ignores_intercept() const { return false; }

  // The largest prior sd of a unit-variance column. Without a noise scale, separable data would
  // drive it to infinity, and 3 already allows a ratio of odds, rates or hazards of 20 for one sd.
  double widest_sd() const { return has_noise_scale() ? kInfinity : 3; }

  const Vector y, weights;
};

}  // namespace hsreg
