#include "hsreg/family/trials.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

constexpr double kHighestCorrelation = 0.99;

Array probability_of(const Vector& eta) { return 1 / (1 + exps((-eta.array()).min(700.0))); }

// Returns the log of a (a + 1) ... (a + k - 1) / a^k, for any real k >= 0. It takes Stirling's
// series six steps further on, in a form that keeps its digits when a is huge.
Array log_rising_ratios(const Array& a, const Array& k) {
  constexpr int kSteps = 6;
  const auto series = [](const Array& x) -> Array {
    const Array inverse = x.inverse(), s = inverse.square();
    return (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * (1.0 / 1680)))) * inverse;
  };
  Array skipped = 1 + k / a;
  for (int step = 1; step < kSteps; ++step) skipped *= 1 + k / (a + real(step));
  const Array low = a + real(kSteps), high = low + k;
  return (high - 0.5) * logs_of_one_plus(k / low) + k * (logs_of_one_plus(real(kSteps) / a) - 1) +
         series(high) - series(low) - logs(skipped);
}

}  // namespace

Trials::Trials(Vector successes, Vector row_weights, const Vector& trials, double dispersion,
               bool estimate)
    : Overdispersed(std::move(successes), std::move(row_weights), dispersion, estimate),
      trials_(trials.array()),
      beta_dispersion_(dispersion) {
  require(trials_.size() == y.size(), "each row needs its number of trials");
  require(dispersion >= 0 && dispersion < 1, "the dispersion is a correlation");
  const auto part = [&](const Array& count) -> Array {
    return count * logs((count / trials_.max(1e-300)).max(1e-300));
  };
  saturated_log_likelihoods_ = part(y.array()) + part(trials_ - y.array());
}

Array Trials::half_deviances(const Vector& eta) const {
  const auto t = eta.array();
  return (trials_ - y.array()) * t.max(0.0) - y.array() * t.min(0.0) +
         trials_ * logs_of_one_plus(exps(-t.abs())) + saturated_log_likelihoods_;
}

Array Trials::discounted_weights(double dispersion) const {
  return weights.array() / (1 + dispersion * (trials_ - 1).max(0.0));
}

double Trials::loss(const Vector& eta) const {
  return (discounted_weights(dispersion_) * half_deviances(eta)).sum() + constant_;
}

Vector Trials::scores(const Array& mean, double dispersion) const {
  return discounted_weights(dispersion) * (y.array() - trials_ * mean);
}

Vector Trials::curvatures(const Array& mean, double dispersion) const {
  return discounted_weights(dispersion) * (trials_ * mean * (1 - mean)).max(1e-12);
}

Vector Trials::score(const Vector& eta) const { return scores(probability_of(eta), dispersion_); }

Curvature Trials::curvature(const Vector& eta) const {
  return {curvatures(probability_of(eta), dispersion_)};
}

Vector Trials::curvature_gradient(const Vector& eta, const Vector& v) const {
  const Array mean = probability_of(eta);
  return v.array() * curvatures(mean, dispersion_).array() * (1 - 2 * mean);
}

Curvature Trials::proposal_curvature(const Vector& eta) const {
  const Array mean = probability_of(eta);
  const Array lower_bound =
      (y.array() - trials_ * mean).square() / (2 * half_deviances(eta)).max(1e-3);
  return {curvatures(mean, dispersion_).array().max(discounted_weights(dispersion_) * lower_bound)};
}

// Returns the beta-binomial's loss less the binomial's. They agree in a row of one trial.
double Trials::dispersion_loss(const Array& mean, double dispersion) const {
  if (dispersion == 0) return 0;
  constexpr double kLeastProbability = 1e-14;
  const double size = 1 / dispersion - 1;  // The sum of the beta distribution's two shapes.
  const Array log_ratios =
      log_rising_ratios(size * mean.max(kLeastProbability), y.array()) +
      log_rising_ratios(size * (1 - mean).max(kLeastProbability), trials_ - y.array()) -
      log_rising_ratios(Array::Constant(y.size(), size), trials_);
  return kPlainMargin - (trials_ > 1).select(weights.array() * log_ratios, 0).sum();
}

double Trials::beta_binomial_loss(const Vector& eta) const {
  return weights.dot(half_deviances(eta).matrix()) +
         dispersion_loss(probability_of(eta), beta_dispersion_);
}

double Trials::moment_dispersion(const Array& mean, double n_fitted, double lowest) const {
  constexpr double kRelativeTolerance = 1e-4;
  const double n_rows = weights.sum();
  if (n_rows - n_fitted < 1) return lowest;
  const auto is_too_low = [&](double dispersion) {
    const double squares =
        (scores(mean, dispersion).array().square() / weights.array().max(1e-300)).sum();
    return squares > (1 - n_fitted / n_rows) * total_information(mean, dispersion);
  };
  if (!is_too_low(lowest)) return lowest;
  double low = lowest, high = kHighestCorrelation;
  while (high > low * (1 + kRelativeTolerance)) {
    const double middle = std::sqrt(low * high);
    (is_too_low(middle) ? low : high) = middle;
  }
  return high;
}

std::shared_ptr<const Family> Trials::fit_parameters(
    const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const {
  // An error of this size in the log evidence changes no ranking that matters.
  constexpr double kConstantTolerance = 0.05;
  const double most_trials = (weights.array() > 0).select(trials_, 0).maxCoeff();
  if (!estimate_ || most_trials <= 1) return nullptr;
  const Array mean = probability_of(eta);
  const double of_beta = best_dispersion(mean, fitted_dof, 1e-3 / most_trials, kHighestCorrelation);
  const double dispersion = of_beta > 0 ? moment_dispersion(mean, fitted_dof.count, of_beta) : 0;
  const auto out = std::make_shared<Trials>(y, weights, trials_.matrix(), dispersion, true);
  out->beta_dispersion_ = of_beta;
  out->constant_ = out->beta_binomial_loss(eta) - out->loss(eta);
  const bool is_stale = std::abs(beta_binomial_loss(eta) - loss(eta)) > kConstantTolerance;
  out->n_revisions_ = n_revisions_ + (is_stale ? 1 : 0);
  return out;
}

std::vector<FamilyParameter> Trials::parameters() const {
  std::vector<FamilyParameter> out = Overdispersed::parameters();
  out.push_back({"n_revisions", n_revisions_, 0});
  return out;
}

}  // namespace hsreg
