// Counts with log mean eta and variance mean + shape * mean^2: Poisson at shape zero, and otherwise
// negative binomial.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Counts final : public Family {
 public:
  // With `estimate`, `tuned` fits the shape.
  Counts(Vector y, Vector weights, double shape, bool estimate);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  Vector information(const Vector& eta) const override;
  std::shared_ptr<const Family> tuned(const Vector& eta, const Spent& spent) const override;
  std::vector<FamilyParameter> parameters() const override {
    return {{"overdispersion", shape_, 1e-2}};
  }

 private:
  // Nats by which a negative binomial must beat the Poisson.
  static constexpr double kPoissonBonus = 2;

  // The loss is half the deviance plus a constant that depends on the shape.
  Array half_deviances(const Array& mean, double shape) const;
  double half_deviance(const Array& mean, double shape) const {
    return weights.dot(half_deviances(mean, shape).matrix());
  }
  double saturated_loss(double shape) const;

  double shape_, constant_;
  bool estimate_;
};

}  // namespace hsreg
