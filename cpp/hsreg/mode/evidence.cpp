#include "hsreg/mode/evidence.hpp"

#include "hsreg/util/special.hpp"

namespace hsreg {

double typical_information(const Problem& problem, const Vector& row_weights) {
  return problem.n_samples * row_weights.sum() /
         (problem.weights().sum() * real(problem.family->outputs()));
}

Evidence::Evidence(const Problem& problem, const Quadratic& null, double noise)
    : log_features_(std::log(std::max<Index>(1, problem.n_terms))),
      dof_(problem.dof),
      noise_(noise),
      rss_floor_(1e-13 * null.y.squaredNorm() + 1e-26 * problem.dof),
      information_(typical_information(problem, null.design.root_weights().cwiseAbs2())),
      widest_(square(problem.family->widest_slab())) {}

Evidence Evidence::with_information(double information) const {
  Evidence out = *this;
  out.information_ = information;
  return out;
}

double Evidence::log_size_prior(Index terms, Index columns) const {
  const double k = real(terms);
  return terms == 0
             ? 0
             : -0.9 * (k * log_features_ - log_gamma(k + 1)) - 0.5 - k * real(columns) / dof_;
}

double Evidence::noise_variance(double rss) const {
  return noise_ > 0 ? square(noise_) : floored(rss) / dof_;
}

double Evidence::log_fit(double rss) const {
  return noise_ > 0 ? -rss / (2 * square(noise_)) : -dof_ / 2 * (std::log(floored(rss) / dof_) + 1);
}

double Evidence::next_slab(double squared_coef, double effective_size, double rss) const {
  const double slab = squared_coef / std::max(effective_size, 1e-3) / noise_variance(rss);
  return std::min(widest_, std::max(slab, narrowest()));
}

namespace {

// Each step refits the slab variance, then takes the ridge estimate under it.
class SlabStep : public RidgeStep {
 public:
  SlabStep(const Problem& problem, const Evidence& evidence, const Indices& support)
      : RidgeStep(problem, support, std::sqrt(10 * evidence.narrowest())),
        evidence_(evidence),
        next_sd_(sd_) {}

  Vector propose(const Vector& last) override {
    sd_ = next_sd_;
    const Vector coef = RidgeStep::propose(last);
    const double rss =
        evidence_.knows_noise()
            ? 0
            : (quadratic_->y - system_->times(coef)).squaredNorm() + 2 * penalty(coef);
    next_sd_ = std::sqrt(
        evidence_.next_slab(2 * square(sd_) * penalty(coef), system_->effective_size(), rss));
    log_det_ = system_->log_det() + quadratic_->design.free_log_det();
    return coef;
  }

  double log_det() const { return log_det_; }
  bool settled() const { return std::abs(next_sd_ / sd_ - 1) < 1e-3; }

  void rebase(const Evidence& evidence) { evidence_ = evidence; }

 private:
  Evidence evidence_;
  double next_sd_, log_det_ = 0;
};

}  // namespace

SlabFit fit_slab(const Problem& problem, const Evidence& evidence, const Fit& start,
                 std::shared_ptr<const Family> family) {
  const double spent = real(length(start.columns) + problem.free.cols());
  SlabStep step(problem, evidence, start.columns);
  double information = evidence.information();
  Solution solution{start, {}, false};
  for (int round = 0; round < 30; ++round) {
    const Vector eta = problem.eta(solution.fit);
    const auto tuned = family->tuned(eta, spent);
    const bool same =
        !tuned || (std::abs(tuned->scale() / family->scale() - 1) < 1e-3 &&
                   std::abs(tuned->shape() - family->shape()) <= 1e-2 * family->shape());
    // On nearly noiseless data the coefficients stop moving long before the slab does.
    if (round > 0 && same && (solution.converged ? step.settled() : !tuned)) break;
    if (tuned) {
      family = tuned, information = typical_information(problem, family->information(eta).weights);
      step.rebase(evidence.with_information(information));
    }
    solution =
        descend(problem, *family, solution.fit, 1, step, {tuned ? 4 : 50, tuned ? 1e-3 : 1e-4});
  }
  const double rss = 2 * solution.objective.back();
  const double prior =
      evidence.log_size_prior(problem.terms.count(start.columns), length(start.columns));
  return {std::move(solution.fit), evidence.log_fit(rss) - step.log_det() / 2 + prior,
          std::sqrt(evidence.noise_variance(rss)), information, std::move(family)};
}

}  // namespace hsreg
