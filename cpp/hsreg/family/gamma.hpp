// Positive amounts with log mean eta and variance dispersion * mean^2. The loss is the gamma
// deviance over twice the dispersion. That is Wedderburn's (1974) quasi-likelihood, which holds for
// noise of any shape, provided that the dispersion is Pearson's estimate.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Gamma final : public Family {
 public:
  // If `estimate` is true, `fit_parameters` estimates the dispersion, so each support has its own.
  // Supports are then compared by the extended quasi-likelihood (Nelder and Pregibon 1987), divided
  // by `temperature`. That should be the ratio of the dispersion to the mean deviance.
  Gamma(Vector y, Vector weights, double dispersion, double temperature, bool estimate);

  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  Vector information(const Vector&) const override { return weights / dispersion_; }
  std::shared_ptr<const Family> fit_parameters(
      const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const override;

  double scale() const override { return std::sqrt(dispersion_); }
  std::vector<FamilyParameter> parameters() const override;

 private:
  // Returns log(y / mean).
  Array log_ratios(const Vector& eta) const;
  double deviance(const Vector& eta) const;
  double loss_of(double total_deviance) const;

  Array log_y_;
  // The mean deviance is that of the fit at which the dispersion was estimated.
  double total_weight_, dispersion_, mean_deviance_, temperature_;
  bool estimate_;
};

}  // namespace hsreg
