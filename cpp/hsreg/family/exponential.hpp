// The normal and logistic likelihoods.
#pragma once

#include "hsreg/family/family.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

class Gaussian final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override { return weights.dot((y - eta).cwiseAbs2()) / 2; }
  Vector score(const Vector& eta) const override { return weights.cwiseProduct(y - eta); }
  Curvature curvature(const Vector&) const override { return {weights}; }
  bool is_quadratic() const override { return true; }
  bool has_noise_scale() const override { return true; }
};

class Binomial final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;

 private:
  static Array mean(const Vector& eta) { return 1 / (1 + exps((-eta.array()).min(700.0))); }
};

}  // namespace hsreg
