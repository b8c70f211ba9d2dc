// A family is a likelihood with its response and row weights, as a function of the linear predictor
// eta. Solvers see it only through this interface. A new family overrides `loss`, `score` and
// `curvature`, with any default below that does not fit it, and is listed in bindings/families.hpp.
#pragma once

#include <memory>
#include <optional>

#include "hsreg/family/latent.hpp"

namespace hsreg {

// The degrees of freedom that fitting eta used, for which estimates of a scale or a variance must
// allow.
struct FittedDegreesOfFreedom {
  double count;  // The number of fitted coefficients.
  // Returns a matrix B, with a row for each entry of eta, such that the fitted eta has the
  // covariance B B' at unit noise variance.
  std::function<Matrix()> directions;
  // These are empty unless eta holds latent effects, whose effective number is then part of
  // `count`. Laplace's method adds half a log determinant to the loss. Its gradient in the rows'
  // curvatures is half of `effect_variances`, and in their scores, which move the effects, it is
  // `score_gradient`.
  Vector effect_variances{}, score_gradient{};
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

  // Returns the negative log-likelihood at unit noise variance, up to a constant that does not
  // depend on the family's parameters.
  virtual double loss(const Vector& eta) const = 0;
  // Returns the negative log-likelihood with the family's own scale or variance profiled or
  // integrated out.
  virtual double profile_loss(const Vector& eta) const { return loss(eta); }
  // Returns the gradient of the log-likelihood in eta. X' times it is the gradient in the
  // coefficients.
  virtual Vector score(const Vector& eta) const = 0;
  // Returns the loss's Hessian in eta, or an upper bound on it where the Hessian is not positive
  // definite.
  virtual Curvature curvature(const Vector& eta) const = 0;
  // Returns the curvature of the quadratic approximation that proposes other supports. Under that
  // approximation a row of score s and curvature w can gain s^2 / 2w in log-likelihood, but its
  // true gain is at most half its deviance d. So w is raised to s^2 / d where it is less, as it is
  // for an outcome that the fit hardly expected.
  virtual Curvature proposal_curvature(const Vector& eta) const { return curvature(eta); }
  // `curvature_gradient` returns the gradient in eta of v'w, where w is the Hessian's diagonal.
  // Only a family for which `has_curvature_gradient` is true provides it.
  virtual bool has_curvature_gradient() const { return false; }
  virtual Vector curvature_gradient(const Vector& /*eta*/, const Vector& /*v*/) const { return {}; }
  // Returns each row's Fisher information, which sets the size of a standard error.
  virtual Vector information(const Vector& eta) const { return curvature(eta).weights; }

  // Returns a copy of the family with its own parameters estimated at this eta, or null if it has
  // none to estimate.
  virtual std::shared_ptr<const Family> fit_parameters(const Vector& /*eta*/,
                                                       const FittedDegreesOfFreedom&) const {
    return nullptr;
  }
  // Returns the scale on which changes in eta are measured.
  virtual double scale() const { return 1; }
  // The family's own parameters. Every refitted copy of it lists them in the same order.
  virtual std::vector<FamilyParameter> parameters() const { return {}; }

  // Whether the rows share latent effects. Only `Correlated` needs to override this method and
  // those down to `group_effects`.
  virtual bool is_correlated() const { return false; }
  // Whether `profile_loss` integrates over a variance of the latent effects.
  virtual bool integrates_variance() const { return false; }
  // Returns the variance components of the latent effects.
  virtual VarianceComponents components() const { return {}; }
  // Returns the log determinant that the latent effects add to the rows' covariance. Half of it
  // completes the loss, but is not divided by the noise variance.
  virtual double log_det() const { return 0; }
  // Returns a family with this one's dependence between rows, and with `base` as the likelihood of
  // single rows.
  virtual std::shared_ptr<const Family> with_base(std::shared_ptr<const Family> base) const {
    return base;
  }
  // Returns a copy with a larger variance of the random intercepts, if this eta calls for a much
  // larger one. Otherwise it returns null.
  virtual std::shared_ptr<const Family> with_larger_variance(const Vector& /*eta*/) const {
    return nullptr;
  }
  // Returns eta plus the best linear unbiased predictions (BLUPs) of the latent effects.
  virtual Vector with_effects(const Vector& eta) const { return eta; }
  // Returns a matrix for each grouping factor, with a row for each group: the BLUP of its intercept
  // given eta, and that BLUP's variance.
  virtual std::vector<Matrix> group_effects(const Vector& /*eta*/) const { return {}; }
  // Returns `count` columns, each a draw of the score from its null distribution.
  virtual Matrix random_scores(const Vector& /*eta*/, Index /*count*/, Random&) const {
    throw std::logic_error("independent rows need no draws");
  }

  // Whether the loss is exactly quadratic in eta, with its minimum at y.
  virtual bool is_quadratic() const { return false; }
  // Whether the loss is quadratic and no variance is integrated out, so that a quadratic
  // approximation is exact.
  bool is_least_squares() const { return is_quadratic() && !integrates_variance(); }
  // Whether y is eta plus noise of an unknown scale, which a quadratic approximation should then
  // estimate.
  virtual bool has_noise_scale() const { return false; }
  // Whether the loss is robust: a row's weight in the curvature falls as its residual grows.
  virtual bool downweights_outliers() const { return false; }
  // The likelihood in the form that Polya-Gamma augmentation needs, if it has that form.
  virtual std::optional<PolyaGammaForm> polya_gamma_form() const { return {}; }
  // Returns the number of linear predictors for each row. In eta they are stacked, one block of
  // rows after another.
  virtual Index outputs() const { return 1; }
  // Whether the loss is invariant to a constant added to eta, as a conditional or partial
  // likelihood is.
  virtual bool ignores_intercept() const { return false; }

  // Returns the largest prior sd of a unit-variance column's coefficient. Without a noise scale,
  // separable data would drive it to infinity, and 3 already allows an odds, rate or hazard ratio
  // of 20 for one sd.
  double max_prior_sd() const { return has_noise_scale() ? kInfinity : 3; }

  const Vector y, weights;
};

// Whether refitting has left a family's parameters as they were, within `slack` times the precision
// that the evidence needs.
bool parameters_converged(const Family& before, const Family& after, double slack = 1);

}  // namespace hsreg
