// A likelihood with one parameter for the variance beyond that of its plain form, in which the
// parameter is zero. Counts and successes out of trials estimate it in the same way.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Overdispersed : public Family {
 public:
  // The log-likelihood by which an overdispersed model must beat the plain one.
  static constexpr double kPlainMargin = 2;

  std::vector<FamilyParameter> parameters() const override {
    return {{"overdispersion", dispersion_, 1e-2}};
  }

 protected:
  // If `estimate` is true, `fit_parameters` estimates the dispersion.
  Overdispersed(Vector response, Vector row_weights, double dispersion, bool estimate)
      : Family(std::move(response), std::move(row_weights)),
        dispersion_(dispersion),
        estimate_(estimate) {}

  // Returns the best dispersion at these fitted means: zero, or one between the bounds.
  double best_dispersion(const Array& mean, const FittedDegreesOfFreedom& fitted_dof, double lowest,
                         double highest) const;

  // Returns the negative log-likelihood, with the margin if the dispersion is not zero. It may lack
  // a term that does not depend on the dispersion.
  virtual double dispersion_loss(const Array& mean, double dispersion) const = 0;
  virtual double total_information(const Array& mean, double dispersion) const = 0;
  virtual Vector scores(const Array& mean, double dispersion) const = 0;
  virtual Vector curvatures(const Array& mean, double dispersion) const = 0;

  const double dispersion_;
  const bool estimate_;
};

}  // namespace hsreg
