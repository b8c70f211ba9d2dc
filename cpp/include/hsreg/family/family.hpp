// Likelihoods with their canonical links, as functions of the linear predictor eta.
#pragma once

#include "hsreg/types.hpp"

namespace hsreg {

class Family {
 public:
  virtual ~Family() = default;

  // Whether the loss is exactly quadratic, with a noise scale of its own.
  virtual bool is_gaussian() const { return false; }
  // Half the deviance of each observation, at unit noise.
  virtual Array loss(const Array& y, const Array& eta) const = 0;
  virtual Array mean(const Array& eta) const = 0;
  virtual Array variance(const Array& mean) const = 0;
  // The largest slab sd worth ranking a support by, for unit-variance columns. Separable data
  // would otherwise drive it to infinity.
  virtual double widest_slab() const { return 3; }
};

class Gaussian final : public Family {
 public:
  bool is_gaussian() const override { return true; }
  Array loss(const Array& y, const Array& eta) const override { return 0.5 * (y - eta).square(); }
  Array mean(const Array& eta) const override { return eta; }
  Array variance(const Array& mean) const override { return Array::Ones(mean.size()); }
  double widest_slab() const override { return 1e7; }
};

class Binomial final : public Family {
 public:
  Array loss(const Array& y, const Array& eta) const override {
    return eta.max(0.0) - y * eta + (-eta.abs()).exp().log1p();
  }
  Array mean(const Array& eta) const override { return 1 / (1 + (-eta).min(700.0).exp()); }
  Array variance(const Array& mean) const override { return mean * (1 - mean); }
};

class Poisson final : public Family {
 public:
  Array loss(const Array& y, const Array& eta) const override {
    return mean(eta) - y + y * (y.max(1e-300).log() - eta);
  }
  // The cap keeps a wild trial step finite, so that the line search can reject it.
  Array mean(const Array& eta) const override { return eta.min(300.0).exp(); }
  Array variance(const Array& mean) const override { return mean; }
};

}  // namespace hsreg
