// The logistic likelihood: y is 0 or 1, and eta is the log odds that it is 1.
#pragma once

#include "hsreg/family/family.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

class Binomial final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool has_curvature_gradient() const override { return true; }
  Vector curvature_gradient(const Vector& eta, const Vector& v) const override;
  std::optional<PolyaGammaForm> polya_gamma_form() const override {
    return PolyaGammaForm{weights, weights.array() * (y.array() - 0.5)};
  }

 private:
  static Array mean(const Vector& eta) { return 1 / (1 + exps((-eta.array()).min(700.0))); }
};

}  // namespace hsreg
