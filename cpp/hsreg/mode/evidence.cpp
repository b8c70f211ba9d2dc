#include "hsreg/mode/evidence.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

double typical_information(const Problem& problem, const Vector& row_weights) {
  return problem.efficiency * problem.n_samples * row_weights.sum() /
         (problem.weights().sum() * real(problem.family->outputs()));
}

Evidence::Evidence(const Problem& problem, double total, std::optional<double> noise,
                   double information)
    : total_(total),
      dof_(problem.dof),
      rss_floor_(1e-13 * total + 1e-26 * problem.dof),
      widest_sd_(problem.family->widest_sd()),
      information_(information),
      noise_(noise),
      ladder_(information, widest_sd_) {}

void Evidence::set_information(double information) {
  information_ = information, ladder_ = ScaleLadder(information, widest_sd_);
}

double Evidence::log_fit(double rss) const {
  return noise_ ? -rss / (2 * square(*noise_)) : -dof_ / 2 * (std::log(floored(rss) / dof_) + 1);
}

Array Evidence::entry_odds(const Support& support, const Outsiders& outsiders, Index rung) const {
  const Candidates& all = support.candidates();
  if (!all.has_groups()) {
    Array pivots = outsiders.unexplained.max(all.least_pivots) + support.precision({0, rung});
    if (noise_)
      return relative_odds(outsiders.products, std::move(pivots), 0.5 / square(*noise_), {});
    return relative_odds(outsiders.products, std::move(pivots), dof_ / 2, floored(outsiders.rss));
  }
  const Array logs = Array::NullaryExpr(all.size(), [&](Index t) {
    return log_factor(outsiders.rss, outsiders.adding(t, support.precision({t, rung})));
  });
  return exps(logs - logs.maxCoeff());
}

Indices Evidence::better_rungs(double rss, const Indices& rungs,
                               const std::function<Change(Index, Index)>& change) const {
  // The likelihood has one peak over the rungs. This far below it, the urn cannot make up the loss.
  constexpr double kHopeless = 6;
  std::vector<ByRung> fits(rungs.size());
  Indices raised = rungs;
  Change of_raising{0, 0};
  for (Index t = 0; t < length(rungs); ++t) {
    ByRung& fit = fits[t];
    fit.fill(-1e9), fit[rungs[t]] = 0;
    for (const Index step : {1, -1}) {
      double peak = 0;
      for (Index a = rungs[t] + step; a >= 0 && a < kRungs && fit[a - step] > peak - kHopeless;
           a += step) {
        const Change own = change(t, a);
        peak = std::max(peak, fit[a] = log_factor(rss, own));
        if (a == rungs[t] + 1)
          raised[t] = a, of_raising.rss += own.rss, of_raising.log_det += own.log_det;
      }
    }
  }
  Indices out = likeliest_rungs(fits, rungs);
  if (out != rungs || knows_noise()) return out;
  // Scales that are all too small pass for noise, and only raising them together shows it.
  const double gain = log_factor(rss, of_raising) + log_chance_of(raised) - log_chance_of(rungs);
  return gain > 1e-6 ? raised : out;
}

namespace {

// Each step moves the terms to their likeliest rungs, and takes the ridge estimate there.
class RungStep : public RidgeStep {
 public:
  RungStep(const Problem& problem, const Evidence& evidence, const Indices& columns)
      : RidgeStep(columns, 1),
        evidence_(evidence),
        is_correlated_(problem.family->is_correlated()),
        starts_{0} {
    while (starts_.back() < length(columns))
      starts_.push_back(starts_.back() + problem.terms.width(columns[starts_.back()]));
    rungs_.assign(length(starts_) - 1, 1);
    set_scales();
  }

  Vector propose(const Vector& last) override {
    for (;; --changes_left_) {
      set_scales();
      const Vector coef = RidgeStep::propose(last);
      if (changes_left_ > 0 && improve_rungs(coef)) continue;
      const Design& design = quadratic_->design;
      log_det_ = system_->log_det() + design.free_log_det();
      if (is_correlated_) {
        directions_.resize(design.rows(), coef.size() + design.basis().cols());
        directions_.leftCols(coef.size()) = system_->fitted_spread();
        directions_.rightCols(design.basis().cols()) = design.basis();
        for (Index c = 0; c < directions_.cols(); ++c)
          directions_.col(c) = design.unweighted(directions_.col(c));
      }
      return coef;
    }
  }

  double log_det() const { return log_det_; }
  // As `Spent` has them, for correlated rows.
  const Matrix& directions() const { return directions_; }
  const Indices& rungs() const { return rungs_; }

 private:
  Index width(Index term) const { return starts_[term + 1] - starts_[term]; }
  double precision(Index term, Index rung) const {
    return evidence_.ladder().precision(rung, width(term));
  }

  void set_scales() {
    for (Index t = 0; t < length(rungs_); ++t)
      sd_.segment(starts_[t], width(t)).setConstant(1 / std::sqrt(precision(t, rungs_[t])));
  }

  bool improve_rungs(const Vector& coef) {
    const double rss = quadratic_->total - quadratic_->y.dot(system_->times(coef));
    const Matrix inverse = system_->covariance();
    const Indices next = evidence_.better_rungs(rss, rungs_, [&](Index t, Index rung) {
      const Index c = starts_[t];
      return change_of_precision(&inverse(c, c), inverse.rows(), &coef[c], width(t),
                                 precision(t, rungs_[t]), precision(t, rung));
    });
    return std::exchange(rungs_, next) != next;
  }

  const Evidence& evidence_;
  bool is_correlated_;
  Matrix directions_;
  Indices starts_, rungs_;
  Index changes_left_ = 2 * kRungs;  // terms that move together could otherwise cycle
  double log_det_ = 0;
};

}  // namespace

RidgeFit fit_support(const Problem& problem, const SupportPrior& prior, Evidence evidence,
                     const Fit& start, std::shared_ptr<const Family> family) {
  RungStep step(problem, evidence, start.columns);
  const Spent spent{real(length(start.columns) + problem.free.cols()),
                    [&] { return step.directions(); }};
  Solution solution{start, {}, false};
  // The coefficients and the family's own parameters are fitted in turn.
  for (int round = 0; round < 30; ++round) {
    const Vector eta = problem.eta(solution.fit);
    // Correlations are tuned to the directions of a fit, so they need one first.
    const bool is_early = round == 0 && family->is_correlated();
    const auto tuned = is_early ? family : family->tuned(eta, spent);
    if (round > 0 && (!tuned || (solution.converged && round > family->is_correlated() &&
                                 is_settled(*family, *tuned))))
      break;
    if (tuned)
      family = tuned,
      evidence.set_information(typical_information(problem, family->information(eta)));
    solution =
        descend(problem, *family, solution.fit, 1, step, {tuned ? 4 : 50, tuned ? 1e-3 : 1e-4});
  }
  double log_prior = log_chance_of(step.rungs()) +
                     prior.log_rank(problem.terms.count(start.columns), length(start.columns));
  for (const Index j : start.columns)
    log_prior += std::log(prior.weights()[j]) / real(problem.terms.width(j));
  const double rss = 2 * solution.objective.back();
  return {std::move(solution.fit),
          evidence.log_fit(rss) - (step.log_det() + family->log_det()) / 2 + log_prior,
          std::sqrt(evidence.noise_variance(rss)), evidence.information(), std::move(family)};
}

}  // namespace hsreg
