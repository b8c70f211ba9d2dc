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
      max_prior_sd_(problem.family->max_prior_sd()),
      information_(information),
      noise_(noise),
      slab_grid_(information, max_prior_sd_) {}

void Evidence::set_information(double information) {
  information_ = information, slab_grid_ = SlabGrid(information, max_prior_sd_);
}

double Evidence::log_fit(double rss) const {
  return noise_ ? -rss / (2 * square(*noise_)) : -dof_ / 2 * (std::log(floored(rss) / dof_) + 1);
}

Array Evidence::entry_odds(const Support& support, const PartialProducts& partials,
                           Index scale_index) const {
  const Candidates& all = support.candidates();
  if (!all.has_groups()) {
    Array pivots = partials.unexplained.max(all.min_pivots) + support.precision({0, scale_index});
    if (noise_)
      return relative_odds(partials.products, std::move(pivots), 0.5 / square(*noise_), {});
    return relative_odds(partials.products, std::move(pivots), dof_ / 2, floored(partials.rss));
  }
  const Array logs = Array::NullaryExpr(all.size(), [&](Index t) {
    return log_bayes_factor(partials.rss, partials.adding(t, support.precision({t, scale_index})));
  });
  return exps(logs - logs.maxCoeff());
}

Indices Evidence::better_scales(double rss, const Indices& scale_indices,
                                const std::function<Change(Index, Index)>& change) const {
  // The likelihood is unimodal in the slab scale. Once the log-likelihood is this far below its
  // maximum, the prior on the scales cannot make up the loss.
  constexpr double kMaxLogLikelihoodDrop = 6;
  std::vector<PerScale> fits(scale_indices.size());
  Indices raised = scale_indices;
  Change of_raising{0, 0};
  for (Index t = 0; t < length(scale_indices); ++t) {
    PerScale& fit = fits[t];
    fit.fill(-1e9), fit[scale_indices[t]] = 0;
    for (const Index step : {1, -1}) {
      double peak = 0;
      for (Index a = scale_indices[t] + step;
           a >= 0 && a < kSlabScales && fit[a - step] > peak - kMaxLogLikelihoodDrop; a += step) {
        const Change of_move = change(t, a);
        peak = std::max(peak, fit[a] = log_bayes_factor(rss, of_move));
        if (a == scale_indices[t] + 1)
          raised[t] = a, of_raising.rss += of_move.rss, of_raising.log_det += of_move.log_det;
      }
    }
  }
  Indices out = most_probable_scales(fits, scale_indices);
  if (out != scale_indices || knows_noise()) return out;
  // If all the scales are too small, the signal inflates the estimate of the noise, and only
  // raising them together shows it.
  const double gain = log_bayes_factor(rss, of_raising) + log_probability_of(raised) -
                      log_probability_of(scale_indices);
  return gain > 1e-6 ? raised : out;
}

namespace {

// Each step moves the terms to their most probable slab scales, and takes the ridge estimate there.
class SlabScaleStep : public RidgeStep {
 public:
  SlabScaleStep(const Problem& problem, const Evidence& evidence, const Indices& columns)
      : RidgeStep(columns, 1),
        evidence_(evidence),
        is_correlated_(problem.family->is_correlated()),
        starts_{0} {
    while (starts_.back() < length(columns))
      starts_.push_back(starts_.back() + problem.terms.width(columns[starts_.back()]));
    scale_indices_.assign(length(starts_) - 1, 1);
    set_scales();
  }

  Vector propose(const Vector& last) override {
    for (;; --changes_left_) {
      set_scales();
      const Vector coef = RidgeStep::propose(last);
      if (changes_left_ > 0 && improve_scales(coef)) continue;
      const Design& design = quadratic_->design;
      log_det_ = system_->log_det() + design.unpenalized_log_det();
      if (is_correlated_) {
        directions_.resize(design.rows(), coef.size() + design.basis().cols());
        directions_.leftCols(coef.size()) = system_->fitted_covariance_root();
        directions_.rightCols(design.basis().cols()) = design.basis();
        for (Index c = 0; c < directions_.cols(); ++c)
          directions_.col(c) = design.unweighted(directions_.col(c));
      }
      return coef;
    }
  }

  double log_det() const { return log_det_; }
  // Returns the matrix of `FittedDegreesOfFreedom::directions`. It is computed only for correlated
  // rows.
  const Matrix& directions() const { return directions_; }
  const Indices& scale_indices() const { return scale_indices_; }

 private:
  Index width(Index term) const { return starts_[term + 1] - starts_[term]; }
  double precision(Index term, Index scale_index) const {
    return evidence_.slab_grid().precision(scale_index, width(term));
  }

  void set_scales() {
    for (Index t = 0; t < length(scale_indices_); ++t)
      sd_.segment(starts_[t], width(t)).setConstant(1 / std::sqrt(precision(t, scale_indices_[t])));
  }

  bool improve_scales(const Vector& coef) {
    const double rss = quadratic_->total - quadratic_->y.dot(system_->times(coef));
    const Matrix inverse = system_->covariance();
    const Indices next =
        evidence_.better_scales(rss, scale_indices_, [&](Index t, Index scale_index) {
          const Index c = starts_[t];
          return change_of_precision(&inverse(c, c), inverse.rows(), &coef[c], width(t),
                                     precision(t, scale_indices_[t]), precision(t, scale_index));
        });
    return std::exchange(scale_indices_, next) != next;
  }

  const Evidence& evidence_;
  bool is_correlated_;
  Matrix directions_;
  Indices starts_, scale_indices_;
  // The changes are limited, since terms that move together could otherwise cycle.
  Index changes_left_ = 2 * kSlabScales;
  double log_det_ = 0;
};

}  // namespace

RidgeFit fit_support(const Problem& problem, const SupportPrior& prior, Evidence evidence,
                     const Fit& start, std::shared_ptr<const Family> family) {
  SlabScaleStep step(problem, evidence, start.columns);
  const FittedDegreesOfFreedom fitted_dof{real(length(start.columns) + problem.unpenalized.cols()),
                                          [&] { return step.directions(); }};
  Solution solution{start, {}, false};
  // The coefficients and the family's own parameters are fitted in turn.
  for (int round = 0; round < 30; ++round) {
    const Vector eta = problem.eta(solution.fit);
    // Estimating variance components needs the directions of a fit, so correlated rows are fitted
    // once before that.
    const bool needs_first_fit = round == 0 && family->is_correlated();
    const auto refitted = needs_first_fit ? family : family->fit_parameters(eta, fitted_dof);
    if (round > 0 && (!refitted || (solution.converged && round > family->is_correlated() &&
                                    parameters_converged(*family, *refitted))))
      break;
    if (refitted)
      family = refitted,
      evidence.set_information(typical_information(problem, family->information(eta)));
    solution = descend(problem, *family, solution.fit, 1, step,
                       {refitted ? 4 : 50, refitted ? 1e-3 : 1e-4});
  }
  double log_prior =
      log_probability_of(step.scale_indices()) +
      prior.log_search_prior(problem.terms.count(start.columns), length(start.columns));
  for (const Index j : start.columns)
    log_prior += std::log(prior.weights()[j]) / real(problem.terms.width(j));
  const double rss = 2 * solution.objective.back();
  return {std::move(solution.fit),
          evidence.log_fit(rss) - (step.log_det() + family->log_det()) / 2 + log_prior,
          std::sqrt(evidence.noise_variance(rss)), evidence.information(), std::move(family)};
}

}  // namespace hsreg
