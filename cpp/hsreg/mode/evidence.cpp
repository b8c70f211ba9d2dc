#include "hsreg/mode/evidence.hpp"

namespace hsreg {

Evidence::Evidence(const Problem& problem, const Quadratic& null, double noise)
    : log_features_(std::log(std::max<Index>(1, problem.n_usable))),
      dof_(problem.dof),
      noise_(noise),
      rss_floor_(1e-13 * null.y.squaredNorm() + 1e-26 * problem.dof),
      information_(problem.n_samples * null.design.root_weights().squaredNorm() /
                   problem.weights().sum()),
      widest_(square(problem.family->widest_slab())) {}

double Evidence::log_size_prior(Index size) const {
  const auto k = static_cast<double>(size);
  return size == 0 ? 0 : -0.9 * (k * log_features_ - log_factorial(k)) - 0.5 - k * k / dof_;
}

double Evidence::noise_variance(double rss) const {
  return noise_ > 0 ? square(noise_) : floored(rss) / dof_;
}

double Evidence::log_fit(double rss) const {
  return noise_ > 0 ? -rss / (2 * square(noise_)) : -dof_ / 2 * std::log(floored(rss));
}

double Evidence::next_slab(double squared_coef, double effective_size, double rss) const {
  const double slab = squared_coef / std::max(effective_size, 1e-3) / noise_variance(rss);
  return std::min(widest_, std::max(slab, narrowest()));
}

double Evidence::log_factorial(double k) {
  return (k + 0.5) * std::log(k) - k + 0.5 * std::log(2 * kPi) + (1 - 1 / (30 * k * k)) / (12 * k);
}

SlabStep::SlabStep(const Evidence& evidence, const Indices& support)
    : RidgeStep(support, std::sqrt(10 * evidence.narrowest())),
      evidence_(evidence),
      next_sd_(sd_) {}

Vector SlabStep::propose(const Vector& last) {
  sd_ = next_sd_;
  const Vector coef = RidgeStep::propose(last);
  const double rss = (quadratic_->y - system_->times(coef)).squaredNorm() + 2 * penalty(coef);
  next_sd_ = std::sqrt(evidence_.next_slab(coef.squaredNorm(), system_->effective_size(), rss));
  log_det_ = system_->log_det() + quadratic_->design.free_log_det();
  return coef;
}

SlabFit fit_slab(const Problem& problem, const Evidence& evidence, const Fit& start) {
  SlabStep step(evidence, start.columns);
  Solution solution = descend(problem, start, 1, step, {50, 1e-4});
  // On nearly noiseless data the coefficients stop moving long before the slab does.
  for (int round = 0; round < 20 && solution.converged && !step.settled(); ++round) {
    solution = descend(problem, solution.fit, 1, step, {50, 1e-4});
  }
  const double rss = 2 * solution.objective.back();
  return {
      std::move(solution.fit),
      evidence.log_fit(rss) - step.log_det() / 2 + evidence.log_size_prior(length(start.columns)),
      std::sqrt(evidence.noise_variance(rss))};
}

}  // namespace hsreg
