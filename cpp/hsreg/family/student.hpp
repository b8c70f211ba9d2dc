// Skewed Student's t noise: y = eta + scale * t, where t has `tail_df` degrees of freedom. The
// density's right half is `skew` times as wide as the t's, and its left half as many times narrower
// (Fernandez and Steel 1998).
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Student final : public Family {
 public:
  // `fit_parameters` chooses among 1.5, 3 and 6 degrees of freedom, and a scale of at least
  // `min_scale`.
  Student(Vector y, Vector weights, double tail_df, double scale, double min_scale,
          double skew = 1);

  // The loss is comparable with the normal's: at infinite degrees of freedom, it is sum w (r^2 / 2
  // scale^2 + log scale).
  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  // Returns the weights of iteratively reweighted least squares, scaled towards Fisher's
  // information. A step under more than half those weights still descends.
  Curvature curvature(const Vector& eta) const override;
  // Returns the weights of iteratively reweighted least squares, scaled so that their mean is
  // exactly Fisher's information.
  Curvature proposal_curvature(const Vector& eta) const override;
  Vector information(const Vector&) const override;
  std::shared_ptr<const Family> fit_parameters(
      const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const override;

  double scale() const override { return scale_; }
  std::vector<FamilyParameter> parameters() const override {
    return {{"scale", scale_, 1e-3}, {"tail_df", tail_df_, 0}, {"skew", skew_, 0}};
  }
  bool downweights_outliers() const override { return true; }
  bool has_noise_scale() const override { return true; }

 private:
  double loss_of(const Array& squares, double tail_df, double scale) const;
  double best_scale(const Array& squares, double tail_df, double residual_dof) const;
  // Returns the factor by which the skew multiplies each row's squared residual.
  Array side_factors(const Vector& eta) const;
  // Returns the squared residuals times their `side_factors`.
  Array squares_at(const Vector& eta) const;
  Array precisions(const Vector& eta) const;

  double tail_df_, scale_, min_scale_, skew_;
};

}  // namespace hsreg
