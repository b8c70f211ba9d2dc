// Counts with log mean eta and variance mean + dispersion * mean^2. They are Poisson at a
// dispersion of zero, and otherwise negative binomial.
#pragma once

#include "hsreg/family/overdispersed.hpp"

namespace hsreg {

class Counts final : public Overdispersed {
 public:
  Counts(Vector y, Vector weights, double dispersion, bool estimate);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  Vector information(const Vector& eta) const override;
  std::shared_ptr<const Family> fit_parameters(
      const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const override;

 private:
  // The loss is half the deviance plus a constant that depends on the dispersion.
  Array half_deviances(const Vector& eta) const;
  double saturated_loss(double dispersion) const;
  double dispersion_loss(const Array& mean, double dispersion) const override;
  double total_information(const Array& mean, double dispersion) const override {
    return weights.dot((mean / (1 + dispersion * mean)).matrix());
  }
  Vector scores(const Array& mean, double dispersion) const override;
  Vector curvatures(const Array& mean, double dispersion) const override;

  // Returns the weighted sum of f(count), for a function that is zero at zero.
  template <class Function>
  double sum_over_counts(Function f) const;

  // Each positive count, with the sum of its rows' weights.
  std::vector<std::pair<double, double>> tally_;
  Array log_counts_;
  double constant_;
};

}  // namespace hsreg
