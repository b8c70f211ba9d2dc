#include "hsreg/family/counts.hpp"

#include <map>

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/minimise.hpp"
#include "hsreg/util/special.hpp"

namespace hsreg {
namespace {

// The caps keep a wild trial step finite, so that the line search can reject it.
Array rate_of(const Vector& eta) { return exps(eta.array().min(300.0).max(-600.0)); }

// log Gamma(x + 1) less Stirling's leading terms, x log x - x.
double stirling_rest(double x) {
  if (x > 1e4) return 0.5 * std::log(2 * kPi * x) + 1 / (12 * x);
  return x > 0 ? log_gamma(x + 1) - x * std::log(x) + x : 0;
}

}  // namespace

Counts::Counts(Vector counts, Vector row_weights, double shape, bool estimate)
    : Family(std::move(counts), std::move(row_weights)),
      shape_(shape),
      constant_(saturated_loss(shape)),
      estimate_(estimate) {}

Array Counts::half_deviances(const Array& mean, double shape) const {
  const auto count = y.array();
  const Array own = count * (logs(count.max(1e-300)) - logs(mean));
  if (shape == 0) return own + mean - count;
  const Array excess = logs_of_one_plus(shape * mean) - logs_of_one_plus(shape * count);
  return own + (count + 1 / shape) * excess;
}

// Over that of the Poisson.
double Counts::saturated_loss(double shape) const {
  if (shape == 0) return 0;
  constexpr Index kSmall = 64;  // whole counts below this are tallied, to save logarithms
  const double size = 1 / shape, at_zero = stirling_rest(size);
  const auto of = [&](double count) {
    return at_zero - stirling_rest(count + size) + std::log1p(count * shape);
  };
  double sum = kPoissonBonus, tally[kSmall] = {};
  for (Index i = 0; i < y.size(); ++i) {
    if (y[i] < kSmall && y[i] == std::floor(y[i])) {
      tally[static_cast<Index>(y[i])] += weights[i];
    } else {
      sum += weights[i] * of(y[i]);
    }
  }
  for (Index count = 1; count < kSmall; ++count)
    sum += tally[count] > 0 ? tally[count] * of(real(count)) : 0;
  return sum;
}

double Counts::loss(const Vector& eta) const {
  return half_deviance(rate_of(eta), shape_) + constant_;
}

Vector Counts::score(const Vector& eta) const {
  const Array mean = rate_of(eta);
  return weights.array() * (y.array() - mean) / (1 + shape_ * mean);
}

Curvature Counts::curvature(const Vector& eta) const {
  const Array mean = rate_of(eta), spread = 1 + shape_ * mean;
  return {weights.array() * (mean / spread * (1 + shape_ * y.array()) / spread).max(1e-12)};
}

Vector Counts::curvature_gradient(const Vector& eta, const Vector& v) const {
  const Array excess = shape_ * rate_of(eta);
  return v.array() * curvature(eta).weights.array() * (1 - excess) / (1 + excess);
}

Curvature Counts::proposal_curvature(const Vector& eta) const {
  const Array mean = rate_of(eta);
  const Array least = ((y.array() - mean) / (1 + shape_ * mean)).square() /
                      (2 * half_deviances(mean, shape_)).max(1e-3);
  return {curvature(eta).weights.array().max(weights.array() * least)};
}

Vector Counts::information(const Vector& eta) const {
  const Array mean = rate_of(eta);
  return weights.array() * mean / (1 + shape_ * mean);
}

// Each coefficient spent costs half the log of its information (Cox and Reid 1987). Without that,
// features that fit the excess variance would hide it.
std::shared_ptr<const Family> Counts::tuned(const Vector& eta, const Spent& spent) const {
  if (!estimate_) return nullptr;
  const Array mean = rate_of(eta);
  const auto cost = [&](double shape) {
    const double information = weights.dot((mean / (1 + shape * mean)).matrix());
    return half_deviance(mean, shape) + saturated_loss(shape) +
           spent.count / 2 * std::log(information);
  };
  const double least = 1e-3 / (1 + (weights.array() > 0).select(y, 0).maxCoeff());
  const double shape = std::exp(golden_minimum(std::log(least), std::log(1e3), 0.05,
                                               [&](double x) { return cost(std::exp(x)); }));
  return std::make_shared<Counts>(y, weights, cost(shape) < cost(0) ? shape : 0, true);
}

}  // namespace hsreg
