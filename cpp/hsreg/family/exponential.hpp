// Exponential families with their canonical links.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Gaussian final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override { return weights.dot((y - eta).cwiseAbs2()) / 2; }
  Vector score(const Vector& eta) const override { return weights.cwiseProduct(y - eta); }
  Vector curvature(const Vector&) const override { return weights; }
  bool is_quadratic() const override { return true; }
  double widest_slab() const override { return 1e7; }
};

class Binomial final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Vector curvature(const Vector& eta) const override;

 private:
  static Array mean(const Vector& eta) { return 1 / (1 + (-eta.array()).min(700.0).exp()); }
};

class Poisson final : public Family {
 public:
  using Family::Family;
  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  Vector curvature(const Vector& eta) const override;

 private:
  // The cap keeps a wild trial step finite, so that the line search can reject it.
  static Array mean(const Vector& eta) { return eta.array().min(300.0).exp(); }

  Array log_y_ = y.array().max(1e-300).log();
};

}  // namespace hsreg
