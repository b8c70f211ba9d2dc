// y successes out of n trials, with log odds eta and variance n p (1 - p) (1 + (n - 1) dispersion).
// The dispersion is the correlation between two trials of one row, and at zero y is binomial.
//
// Effects maximise the quasi-likelihood of that variance (Williams 1982). Unlike the beta-binomial
// likelihood, it is concave, and estimates the mean correctly whatever the true variance. But it
// cannot compare dispersions. So the beta-binomial likelihood estimates the dispersion, and the
// loss has a constant that makes it equal the beta-binomial's at the eta of that estimate.
// Where the beta distribution has the wrong shape, as for rare events, its dispersion can be half
// of what the scores show. The quasi-likelihood then takes the moment estimate.
#pragma once

#include "hsreg/family/overdispersed.hpp"

namespace hsreg {

class Trials final : public Overdispersed {
 public:
  Trials(Vector successes, Vector weights, const Vector& trials, double dispersion, bool estimate);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  std::shared_ptr<const Family> fit_parameters(
      const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const override;
  std::vector<FamilyParameter> parameters() const override;

  // Returns the beta-binomial's negative log-likelihood with the margin, less the saturated
  // binomial's.
  double beta_binomial_loss(const Vector& eta) const;

 private:
  // Returns each row's half deviance under the binomial likelihood, at unit weight.
  Array half_deviances(const Vector& eta) const;
  // Returns the weights divided by the rows' variance inflation factors.
  Array discounted_weights(double dispersion) const;
  // Returns the dispersion, of at least `lowest`, at which the scores vary as the information says.
  double moment_dispersion(const Array& mean, double n_fitted, double lowest) const;

  double dispersion_loss(const Array& mean, double dispersion) const override;
  double total_information(const Array& mean, double dispersion) const override {
    return curvatures(mean, dispersion).sum();
  }
  Vector scores(const Array& mean, double dispersion) const override;
  Vector curvatures(const Array& mean, double dispersion) const override;

  Array trials_, saturated_log_likelihoods_;
  double beta_dispersion_;  // That of the beta-binomial likelihood.
  double constant_ = 0;
  // The number of refits that found the constant out of date. Fitting goes on while it rises.
  double n_revisions_ = 0;
};

}  // namespace hsreg
