#include "hsreg/family/counts.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/special.hpp"

namespace hsreg {
namespace {

// Returns eta within bounds that keep a wild trial step's rate finite, so that the line search can
// reject it.
Array log_rate_of(const Vector& eta) { return eta.array().min(300.0).max(-600.0); }
Array rate_of(const Vector& eta) { return exps(log_rate_of(eta)); }

// Returns log Gamma(x + 1) less Stirling's leading terms, x log x - x.
double stirling_remainder(double x) {
  if (x > 1e4) return 0.5 * std::log(2 * kPi * x) + 1 / (12 * x);
  return x > 0 ? log_gamma(x + 1) - x * std::log(x) + x : 0;
}

// Returns the positive counts with their weights. Equal small counts are pooled, to save
// logarithms.
std::vector<std::pair<double, double>> tally_of(const Vector& counts, const Vector& weights) {
  constexpr Index kSmall = 64;
  std::vector<std::pair<double, double>> out;
  double weight_by_count[kSmall] = {};
  for (Index i = 0; i < counts.size(); ++i) {
    if (counts[i] < kSmall && counts[i] == real(static_cast<Index>(counts[i]))) {
      weight_by_count[static_cast<Index>(counts[i])] += weights[i];
    } else {
      out.emplace_back(counts[i], weights[i]);
    }
  }
  for (Index count = 1; count < kSmall; ++count) {
    if (weight_by_count[count] > 0) out.emplace_back(real(count), weight_by_count[count]);
  }
  return out;
}

}  // namespace

template <class Function>
double Counts::sum_over_counts(Function f) const {
  double sum = 0;
  for (const auto& [count, weight] : tally_) sum += weight * f(count);
  return sum;
}

Counts::Counts(Vector counts, Vector row_weights, double dispersion, bool estimate)
    : Overdispersed(std::move(counts), std::move(row_weights), dispersion, estimate),
      tally_(tally_of(y, weights)),
      log_counts_(logs(y.array().max(1e-300))),
      constant_(saturated_loss(dispersion)) {}

Array Counts::half_deviances(const Vector& eta) const {
  const auto count = y.array();
  const Array log_mean = log_rate_of(eta), mean = exps(log_mean);
  if (dispersion_ == 0) return count * (log_counts_ - log_mean) + mean - count;
  const Array excess = logs_of_one_plus(dispersion_ * mean) - logs_of_one_plus(dispersion_ * count);
  return count * (log_counts_ - log_mean) + (count + 1 / dispersion_) * excess;
}

// This is the loss without its terms in log(count / mean), so it takes one logarithm for each row.
double Counts::dispersion_loss(const Array& mean, double dispersion) const {
  if (dispersion == 0) return weights.dot((mean - y.array()).matrix());
  const double size = 1 / dispersion;
  const auto at_count = [&](double count) {
    return (count + size) * std::log1p(dispersion * count);
  };
  return weights.dot(((y.array() + size) * logs_of_one_plus(dispersion * mean)).matrix()) -
         sum_over_counts(at_count) + saturated_loss(dispersion);
}

// Returns the loss of the saturated model, less that of the saturated Poisson model.
double Counts::saturated_loss(double dispersion) const {
  if (dispersion == 0) return 0;
  const double size = 1 / dispersion, at_zero = stirling_remainder(size);
  return kPlainMargin + sum_over_counts([&](double count) {
           return at_zero - stirling_remainder(count + size) + std::log1p(count * dispersion);
         });
}

double Counts::loss(const Vector& eta) const {
  return weights.dot(half_deviances(eta).matrix()) + constant_;
}

Vector Counts::scores(const Array& mean, double dispersion) const {
  return weights.array() * (y.array() - mean) / (1 + dispersion * mean);
}

Vector Counts::curvatures(const Array& mean, double dispersion) const {
  const Array variance_ratio = 1 + dispersion * mean;
  return weights.array() *
         (mean / variance_ratio * (1 + dispersion * y.array()) / variance_ratio).max(1e-12);
}

Vector Counts::score(const Vector& eta) const { return scores(rate_of(eta), dispersion_); }

Curvature Counts::curvature(const Vector& eta) const {
  return {curvatures(rate_of(eta), dispersion_)};
}

Vector Counts::curvature_gradient(const Vector& eta, const Vector& v) const {
  const Array excess = dispersion_ * rate_of(eta);
  return v.array() * curvature(eta).weights.array() * (1 - excess) / (1 + excess);
}

Curvature Counts::proposal_curvature(const Vector& eta) const {
  const Array mean = rate_of(eta);
  const Array lower_bound = ((y.array() - mean) / (1 + dispersion_ * mean)).square() /
                            (2 * half_deviances(eta)).max(1e-3);
  return {curvature(eta).weights.array().max(weights.array() * lower_bound)};
}

Vector Counts::information(const Vector& eta) const {
  const Array mean = rate_of(eta);
  return weights.array() * mean / (1 + dispersion_ * mean);
}

std::shared_ptr<const Family> Counts::fit_parameters(
    const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const {
  if (!estimate_) return nullptr;
  const double lowest = 1e-3 / (1 + (weights.array() > 0).select(y, 0).maxCoeff());
  const double dispersion = best_dispersion(rate_of(eta), fitted_dof, lowest, 1e3);
  return std::make_shared<Counts>(y, weights, dispersion, true);
}

}  // namespace hsreg
