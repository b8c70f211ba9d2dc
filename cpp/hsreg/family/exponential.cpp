#include "hsreg/family/exponential.hpp"

namespace hsreg {

double Binomial::loss(const Vector& eta) const {
  const auto t = eta.array();
  return weights.dot((t.max(0.0) - y.array() * t + (-t.abs()).exp().log1p()).matrix());
}

Vector Binomial::score(const Vector& eta) const {
  return weights.array() * (y.array() - mean(eta));
}

Curvature Binomial::curvature(const Vector& eta) const {
  const Array chance = mean(eta);
  return {weights.array() * (chance * (1 - chance)).max(1e-12)};
}

Curvature Binomial::information(const Vector& eta) const {
  Array own = 1 - (y.array() - mean(eta)).abs();
  for (double& chance : own) chance = plausible(chance);
  return {weights.array() * (own * (1 - own)).max(1e-12)};
}

}  // namespace hsreg
