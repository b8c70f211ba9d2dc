// K classes, numbered from zero in y. The K - 1 linear predictors are orthonormal contrasts of the
// log odds, so a prior that treats them alike does not depend on the order of the classes.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Multinomial final : public Family {
 public:
  // `contrasts` is K x (K - 1), with orthonormal columns that each sum to zero.
  Multinomial(Vector y, Vector weights, Matrix contrasts);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  Index outputs() const override { return contrasts_.cols(); }

 private:
  // Returns the log probability of each class in each row, n x K.
  Matrix log_probabilities(const Vector& eta) const;
  Curvature covariance(const Matrix& probabilities) const;

  Matrix contrasts_;
};

}  // namespace hsreg
