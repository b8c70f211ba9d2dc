#include "hsreg/family/exponential.hpp"

namespace hsreg {

double Binomial::loss(const Vector& eta) const {
  const auto t = eta.array();
  return weights.dot((t.max(0.0) - y.array() * t + (-t.abs()).exp().log1p()).matrix());
}

Vector Binomial::score(const Vector& eta) const {
  return weights.array() * (y.array() - mean(eta));
}

Vector Binomial::curvature(const Vector& eta) const {
  const Array chance = mean(eta);
  return weights.array() * (chance * (1 - chance)).max(1e-12);
}

double Poisson::loss(const Vector& eta) const {
  return weights.dot((mean(eta) + y.array() * (log_y_ - eta.array() - 1)).matrix());
}

Vector Poisson::score(const Vector& eta) const { return weights.array() * (y.array() - mean(eta)); }

Vector Poisson::curvature(const Vector& eta) const {
  return weights.array() * mean(eta).max(1e-12);
}

}  // namespace hsreg
