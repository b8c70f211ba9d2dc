#include "hsreg/family/binomial.hpp"

namespace hsreg {

double Binomial::loss(const Vector& eta) const {
  const auto t = eta.array();
  return weights.dot((t.max(0.0) - y.array() * t).matrix()) +
         sum_of_logs(1 + exps(-t.abs()), weights);
}

Vector Binomial::score(const Vector& eta) const {
  return weights.array() * (y.array() - mean(eta));
}

Curvature Binomial::curvature(const Vector& eta) const {
  const Array probability = mean(eta);
  return {weights.array() * (probability * (1 - probability)).max(1e-12)};
}

Vector Binomial::curvature_gradient(const Vector& eta, const Vector& v) const {
  const Array probability = mean(eta);
  return v.array() * weights.array() * probability * (1 - probability) * (1 - 2 * probability);
}

Curvature Binomial::proposal_curvature(const Vector& eta) const {
  const Array observed_probability = mean(eta.cwiseProduct((2 * y.array() - 1).matrix()));
  const Array deviance = (-2 * logs(observed_probability.max(1e-300))).max(1e-8);
  return {weights.array() * ((1 - observed_probability) *
                             observed_probability.max((1 - observed_probability) / deviance))
                                .max(1e-12)};
}

}  // namespace hsreg
