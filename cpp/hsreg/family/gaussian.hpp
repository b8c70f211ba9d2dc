// The normal likelihood, at unit noise variance.
#pragma once

#include "hsreg/family/family.hpp"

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

}  // namespace hsreg
