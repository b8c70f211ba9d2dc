#include "hsreg/inclusion/outside.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

void add_top_scoring(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                     const Vector& products, Index count) {
  if (problem.n_usable <= 2 * count) return void(add_terms(set, problem, problem.usable_columns()));
  // A term of several columns seldom has a high score under the null, so fewer such terms are
  // taken.
  const double terms_per_column = real(problem.n_terms) / real(problem.n_usable);
  count = std::lround(real(count) * std::max(0.08, terms_per_column * std::sqrt(terms_per_column)));
  add_terms(set, problem,
            top_scoring_outside(set, screening_scores(problem, prior, products), count));
}

// One pass over X serves a bundle of terms, through the sum of their fitted values, each at unit
// norm. Spurious correlations grow with the bundle, which limits its size to about a hundredth of
// the sample.
void add_proxies(WorkingSet& set, const Problem& problem, const Fit& fit) {
  constexpr Index kBundlesPerPass = 5;
  // A proxy explains over a quarter of a term's variance, as the members of a credible set do. All
  // the terms together get room for about `kProxyBudget` proxies.
  constexpr double kMinSquaredCorrelation = 0.27;
  constexpr Index kProxyBudget = 600;
  if (set.size() == problem.n_usable) return;
  std::map<Index, Fit> parts;
  for (Index c = 0; c < fit.coef.size(); ++c) {
    Fit& part = parts[problem.terms.leader(fit.columns[c])];
    part.columns.push_back(fit.columns[c]);
    part.coef.conservativeResize(length(part.columns)), part.coef.tail(1)[0] = fit.coef[c];
  }
  const auto count = static_cast<Index>(parts.size());
  const Index bundles = std::min(
      count, std::max(kBundlesPerPass, static_cast<Index>(100 * real(count) / problem.dof)));
  const Design& design = set.design();
  Matrix sums = Matrix::Zero(design.rows(), bundles);
  Index place = 0;
  for (const auto& [leader, part] : parts) {
    const Vector z = design.times(part.columns, part.coef), dual = design.dual(z);
    if (const double squared_norm = z.dot(dual); squared_norm > 0)
      sums.col(place++ % bundles) += dual / std::sqrt(squared_norm);
  }
  const double mean_weight =
      typical_information(problem, design.root_weights().cwiseAbs2()) / problem.n_samples;
  const Index each = 5 + std::clamp<Index>(kProxyBudget / std::max<Index>(1, count),
                                           kProxyBudget / 30, kProxyBudget / 3) *
                             problem.n_terms / problem.n_usable;
  for (Index first = 0; first < bundles; first += kBundlesPerPass) {
    const Matrix products =
        design.cross(sums.middleCols(first, std::min(kBundlesPerPass, bundles - first)));
    for (Index c = 0; c < products.cols(); ++c) {
      const Array scores = screening_scores(problem, products.col(c));
      add_terms(set, problem,
                top_scoring_outside(
                    set, (scores > kMinSquaredCorrelation * mean_weight).select(scores, 0),
                    each * (count + bundles - 1) / bundles));
    }
  }
}

double OutsideFactors::probability_within_cap(Index inside, Index room) const {
  double sum = 0, log_probability = real(inside + 1) * std::log1p(-rate);
  for (Index count = 0; count <= room && sum < 1 - 1e-9; ++count) {
    sum += std::exp(log_probability);
    log_probability += std::log(rate * real(inside + 1 + count) / real(count + 1));
  }
  return std::max(sum, 1e-300);
}

// Most columns have no effect, so the mean of their squared products estimates a product's null
// variance, whatever the noise, the background and the fitted terms have taken from it.
OutsideTerms::OutsideTerms(const WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                           Vector with_residual, const PerScale& counts, double curves)
    : products(std::move(with_residual)), odds(Array::Zero(problem.cols())) {
  // Beyond this index, the odds fall ninefold with each step. So a larger scale is skipped unless
  // an included term has it.
  constexpr Index kLastSummedScale = 3;
  constexpr double kMaxLogFactor = 50;  // This keeps the odds finite.
  // Summing the terms out gives a geometric series, which needs small odds and a rate below one. A
  // term with larger odds is screened into the working set.
  constexpr double kMaxSeriesOdds = 0.05, kMaxRate = 0.8;
  if (set.size() == problem.n_usable) return;
  squared_z = products.array().square() / problem.squared_norms.array();
  squared_z *= real(problem.n_usable) / std::max(squared_z.sum(), 1e-300);
  Array weights = prior.weights(), widths(odds.size());
  for (const Index j : set.features()) weights[j] = 0;
  for (Index j = odds.size() - 1; j >= 0; --j) {
    widths[j] = real(problem.terms.width(j));
    if (const Index leader = problem.terms.leader(j); leader != j)
      squared_z[leader] += squared_z[j], weights[j] = 0;
    // A half-normal prior has twice the normal's Bayes factor if the sign is right, and a small one
    // if it is wrong.
    if (widths[j] == 1 && problem.sign(j) != 0)
      weights[j] *=
          std::erfc(-std::copysign(std::sqrt(squared_z[j] / 2), problem.sign(j) * products[j]));
  }
  double size = 0;
  for (const double count : counts) size += count;
  for (const Kind kind : {kLinear, kCurve}) {
    const Index first = kind == kLinear ? 0 : problem.n_linear;
    const Index count = kind == kLinear ? problem.n_linear : odds.size() - first;
    const double kind_size = std::max(kind == kLinear ? size - curves : curves, 0.0);
    const Index k = std::min<Index>(std::lround(kind_size), prior.max_size() - 1);
    if (count == 0 || prior.log_probability(kind, k + 1) == -kInfinity) continue;
    // These are the prior odds of one more term of weight one, divided by the Polya urn's
    // denominator k + 1.
    const double first_odds = std::exp(prior.log_size_odds(kind, k)) / real(k + 1);
    const Array d = widths.segment(first, count), z = squared_z.segment(first, count);
    for (Index a = 0; a < kSlabScales; ++a) {
      if (a > kLastSummedScale && counts[a] == 0) continue;
      const Array scale_odds = first_odds * weights.segment(first, count) *
                               exps(log_bayes_factors_at_scale(z, d, a).min(kMaxLogFactor));
      const double rate = std::min(scale_odds.min(kMaxSeriesOdds).sum(), kMaxRate);
      const double terms = (counts[a] + kTailProbabilities[a]) * (kind_size + 1) / (size + 1);
      factors.by_scale[kind][a] = 1 / (1 - rate), factors.rate += rate * terms / (size + 1);
      odds.segment(first, count) += terms / (1 - rate) * scale_odds;
    }
  }
  factors.rate = std::min(factors.rate, kMaxRate);
  const Index k = std::min<Index>(std::lround(size), prior.max_size() - 1);
  const Index room = prior.max_size() - k;
  odds *= std::clamp(real(prior.max_size()) - size, 1e-3, 1.0) *
          factors.probability_within_cap(k + 1, room - 1) / factors.probability_within_cap(k, room);
}

double OutsideTerms::variance(const Problem& problem, const Array& probabilities) const {
  double sum = 0;
  for (Index j = 0; j < squared_z.size(); ++j)
    sum +=
        probabilities[j] > 0 ? probabilities[j] * (squared_z[j] + real(problem.terms.width(j))) : 0;
  return sum;
}

Vector OutsideTerms::mean(const Problem& problem, const Array& probabilities) const {
  Vector out = products.cwiseQuotient(problem.squared_norms);
  for (Index j = 0; j < out.size(); ++j)
    out[j] *= problem.sign(j) * out[j] < 0 ? 0 : probabilities[problem.terms.leader(j)];
  return out;
}

}  // namespace hsreg
