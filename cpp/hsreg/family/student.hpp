// y = eta + scale * t, for Student's t with `shape` degrees of freedom. Its right half is
// `skew` times as wide, and its left half as many times narrower (Fernandez and Steel 1998).
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Student final : public Family {
 public:
  // `tuned` chooses among 1.5, 3 and 6 degrees of freedom, and a scale of at least `least_scale`.
  Student(Vector y, Vector weights, double shape, double scale, double least_scale,
          double skew = 1);

  // Comparable with the normal's: at an infinite shape, it is sum w (r^2 / 2 scale^2 + log scale).
  double loss(const Vector& eta) const override;
  double profile_loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  // The weights of iterated least squares, scaled towards Fisher's information. A step under more
  // than half those weights still descends.
  Curvature curvature(const Vector& eta) const override;
  // Those weights again, with exactly Fisher's information as their mean.
  Curvature proposal_curvature(const Vector& eta) const override;
  Vector information(const Vector&) const override;
  std::shared_ptr<const Family> tuned(const Vector& eta, const Spent& spent) const override;

  double scale() const override { return scale_; }
  std::vector<FamilyParameter> parameters() const override {
    return {{"scale", scale_, 1e-3}, {"tail_df", shape_, 0}, {"skew", skew_, 0}};
  }
  bool downweights_outliers() const override { return true; }
  bool has_noise_scale() const override { return true; }

 private:
  double loss_of(const Array& squares, double shape, double scale) const;
  double best_scale(const Array& squares, double shape, double dof) const;
  // What each row's square is multiplied by, and the squares after that.
  Array side_factors(const Vector& eta) const;
  Array squares_at(const Vector& eta) const;
  Array precisions(const Vector& eta) const;

  double shape_, scale_, least_scale_, skew_;
};

}  // namespace hsreg
