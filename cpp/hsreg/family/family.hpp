// A likelihood with its response and weights, as a function of the linear predictor eta.
#pragma once

#include <memory>
#include <optional>

#include "hsreg/family/latent.hpp"

namespace hsreg {

// What fitting eta took from the data.
struct Spent {
  double count;  // of coefficients
  // Columns B with the fitted eta's covariance as B B', at unit noise.
  std::function<Matrix()> directions;
};

// One of a family's own parameters, such as a scale or a dispersion.
struct FamilyParameter {
  const char* name;  // Python reads the parameter by this name.
  double value;
  double tolerance;  // A relative change of at most this size counts as convergence.
};

// A likelihood whose row i is exp(kappa_i eta_i) / cosh(eta_i / 2)^shape_i. It is normal in eta
// given a Polya-Gamma variable for each row (Polson, Scott and Windle 2013).
struct PolyaGammaForm {
  Vector shape, kappa;
};

class Family {
 public:
  Family(Vector response, Vector row_weights)
      : y(std::move(response)), weights(std::move(row_weights)) {
    require(y.size() == weights.size(), "each row needs a weight");
  }
  virtual ~Family() = default;

  // Minus the log-likelihood at unit noise, up to a constant that `tuned` leaves alone.
  virtual double loss(const Vector& eta) const = 0;
  // The same, with the family's own scale or variance left free.
  virtual double profile_loss(const Vector& eta) const { return loss(eta); }
  // Minus the loss's gradient: X' of it is the gradient of the log-likelihood.
  virtual Vector score(const Vector& eta) const = 0;
  // The loss's Hessian, or where that is not positive, a bound on it.
  virtual Curvature curvature(const Vector& eta) const = 0;
  // The curvature of the quadratic that proposes other supports. A row of score s and curvature w
  // promises the gain s^2 / 2w, but can give no more than half its deviance d. So w is raised to
  // s^2 / d where it is less, as it is for an outcome that the fit hardly expected.
  virtual Curvature proposal_curvature(const Vector& eta) const { return curvature(eta); }
  // The gradient in eta of v' times the curvature's weights, where those are the Hessian's
  // diagonal.
  virtual bool has_curvature_gradient() const { return false; }
  virtual Vector curvature_gradient(const Vector& /*eta*/, const Vector& /*v*/) const { return {}; }
  // The rows' Fisher information, which sets the size of a standard error.
  virtual Vector information(const Vector& eta) const { return curvature(eta).weights; }

  // The family with its scale and shape fitted to eta. Null if it has neither.
  virtual std::shared_ptr<const Family> tuned(const Vector& /*eta*/, const Spent&) const {
    return nullptr;
  }
  // The unit of eta.
  virtual double scale() const { return 1; }
  // The family's own parameters. Every refitted copy of it lists them in the same order.
  virtual std::vector<FamilyParameter> parameters() const { return {}; }

  // These are for rows that depend on each other.
  virtual bool is_correlated() const { return false; }
  // Whether `profile_loss` integrates over a variance of the latent effects.
  virtual bool has_doubtful_variance() const { return false; }
  virtual Spread spread() const { return {}; }
  // Of the rows' covariance. Half of it completes the loss, but is not divided by the noise.
  virtual double log_det() const { return 0; }
  // The same dependence, for another likelihood of single rows.
  virtual std::shared_ptr<const Family> around(std::shared_ptr<const Family> base) const {
    return base;
  }
  // With a larger variance of the intercepts, if this eta calls for a much larger one; or else
  // null.
  virtual std::shared_ptr<const Family> widened(const Vector& /*eta*/) const { return nullptr; }
  // eta plus the estimates of the latent effects.
  virtual Vector with_effects(const Vector& eta) const { return eta; }
  // For each factor, a column of its intercepts and one of their variances, given eta.
  virtual std::vector<Matrix> group_effects(const Vector& /*eta*/) const { return {}; }
  // Draws of the score by chance.
  virtual Matrix random_scores(const Vector& /*eta*/, Index /*count*/, Random&) const {
    throw std::logic_error("independent rows need no draws");
  }

  // Whether one quadratic is the whole loss.
  virtual bool is_quadratic() const { return false; }
  // Whether that is so, with no variance left in doubt.
  bool is_least_squares() const { return is_quadratic() && !has_doubtful_variance(); }
  // Whether a quadratic approximation should estimate its own noise.
  virtual bool has_noise_scale() const { return false; }
  // Whether the loss is robust: a row's weight in the curvature falls as its residual grows.
  virtual bool downweights_outliers() const { return false; }
  // The likelihood in the form that Polya-Gamma augmentation needs, if it has that form.
  virtual std::optional<PolyaGammaForm> polya_gamma_form() const { return {}; }
  // Linear predictors for each row. They lie one below another in eta.
  virtual Index outputs() const { return 1; }
  // Whether a constant added to eta changes nothing.
  virtual bool ignores_intercept() const { return false; }

  // The largest prior sd of a unit-variance column. Without a noise scale, separable data would
  // drive it to infinity, and 3 already allows a ratio of odds, rates or hazards of 20 for one sd.
  double widest_sd() const { return has_noise_scale() ? kInfinity : 3; }

  const Vector y, weights;
};

// Whether refitting has left a family's parameters as they were, within `slack` times the precision
// that the evidence needs.
bool is_settled(const Family& before, const Family& after, double slack = 1);

}  // namespace hsreg
