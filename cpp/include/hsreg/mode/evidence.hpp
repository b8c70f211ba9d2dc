// The approximate posterior mass of a support. The horseshoe's pole makes the height of a mode
// useless for ranking, so the selected coefficients get a normal slab, whose variance is
// maximised, and are integrated out: exactly for the Gaussian family, by Laplace for the others.
#pragma once

#include "hsreg/mode/descent.hpp"

namespace hsreg {

class Evidence {
 public:
  // `noise` is the known noise sd, or 0 to integrate it out. `null` is the approximation at the
  // fit of the free columns alone.
  Evidence(const Problem& problem, const Quadratic& null, double noise)
      : log_features_(std::log(std::max<Index>(1, problem.n_usable))),
        dof_(problem.dof),
        noise_(noise),
        rss_floor_(1e-13 * null.y.squaredNorm() + 1e-26 * problem.dof),
        information_(problem.n_samples * null.design.root_weights().squaredNorm() /
                     problem.weights.sum()),
        widest_(square(problem.family->widest_slab())) {}

  // The squared norm of a typical column of Z.
  double information() const { return information_; }

  // The i-th feature costs 0.9 log(p / i), and the first 0.5 more. Unlike log C(p, k), the total
  // grows all the way to k = p. The last term matters only for supports that use up much of the
  // sample, where noise is easy to fit. docs/method.md gives the reasons for the constants.
  double log_size_prior(Index size) const {
    const auto k = static_cast<double>(size);
    return size == 0 ? 0 : -0.9 * (k * log_features_ - log_factorial(k)) - 0.5 - k * k / dof_;
  }

  // Throughout, rss = |y - Z beta|^2 + |beta|^2 / slab at the ridge estimate.
  double noise_variance(double rss) const {
    return noise_ > 0 ? square(noise_) : floored(rss) / dof_;
  }

  double log_fit(double rss) const {
    return noise_ > 0 ? -rss / (2 * square(noise_)) : -dof_ / 2 * std::log(floored(rss));
  }

  // One step of MacKay's fixed point for the slab variance, which is relative to the noise's.
  double next_slab(double squared_coef, double effective_size, double rss) const {
    const double slab = squared_coef / std::max(effective_size, 1e-3) / noise_variance(rss);
    return std::min(widest_, std::max(slab, narrowest()));
  }

  // A slab narrower than a few standard errors would describe a ridge fit, not a selection.
  double narrowest() const { return 12 / information_; }

 private:
  // Stirling's series, since std::lgamma writes to a global and so is not safe in threads.
  static double log_factorial(double k) {
    return (k + 0.5) * std::log(k) - k + 0.5 * std::log(2 * kPi) +
           (1 - 1 / (30 * k * k)) / (12 * k);
  }

  // Cross-products cannot resolve a smaller share of |y|^2; without the floor, noiseless data
  // would select features to fit rounding errors.
  double floored(double rss) const { return std::max(rss, 0.0) + rss_floor_; }

  double log_features_, dof_, noise_, rss_floor_, information_, widest_;
};

struct SlabFit {
  Fit fit;
  double log_evidence;
  double sigma;
};

// Each step refits the slab variance, then takes the ridge estimate under it.
class SlabStep : public RidgeStep {
 public:
  SlabStep(const Evidence& evidence, const Indices& support)
      : RidgeStep(support, std::sqrt(10 * evidence.narrowest())),
        evidence_(evidence),
        next_sd_(sd_) {}

  Vector propose(const Vector& last) {
    sd_ = next_sd_;
    const Vector coef = RidgeStep::propose(last);
    const double rss = (quadratic_->y - system_->times(coef)).squaredNorm() + 2 * penalty(coef);
    next_sd_ = std::sqrt(evidence_.next_slab(coef.squaredNorm(), system_->effective_size(), rss));
    log_det_ = system_->log_det() + quadratic_->design.free_log_det();
    return coef;
  }

  double log_det() const { return log_det_; }
  bool settled() const { return std::abs(next_sd_ / sd_ - 1) < 1e-3; }

 private:
  const Evidence& evidence_;
  double next_sd_, log_det_ = 0;
};

inline SlabFit fit_slab(const Problem& problem, const Evidence& evidence, const Fit& start) {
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
