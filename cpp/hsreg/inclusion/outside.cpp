#include "hsreg/inclusion/outside.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

void add_strongest(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                   const Vector& products, Index count) {
  if (problem.n_usable <= 2 * count) return void(add_terms(set, problem, problem.usable_columns()));
  // A term of several columns seldom looks strong by chance, so fewer of them are taken.
  const double share = real(problem.n_terms) / real(problem.n_usable);
  count = std::lround(real(count) * std::max(0.08, share * std::sqrt(share)));
  add_terms(set, problem, strongest_outside(set, strengths(problem, prior, products), count));
}

// One pass serves several terms, as the sum of their fits at unit norm. Chance correlations with
// the others then grow, which limits a bundle to about a hundredth of the sample.
void add_stand_ins(WorkingSet& set, const Problem& problem, const Fit& fit) {
  constexpr Index kBundlesAPass = 5;
  // A stand-in has over a quarter of a term's variance, as the members of a credible set do. The
  // terms share room for this many of them.
  constexpr double kLeastShare = 0.27;
  constexpr Index kRoom = 600;
  if (set.size() == problem.n_usable) return;
  std::map<Index, Fit> parts;
  for (Index c = 0; c < fit.coef.size(); ++c) {
    Fit& part = parts[problem.terms.leader(fit.columns[c])];
    part.columns.push_back(fit.columns[c]);
    part.coef.conservativeResize(length(part.columns)), part.coef.tail(1)[0] = fit.coef[c];
  }
  const auto count = static_cast<Index>(parts.size());
  const Index bundles =
      std::min(count, std::max(kBundlesAPass, static_cast<Index>(100 * real(count) / problem.dof)));
  const Design& design = set.design();
  Matrix sums = Matrix::Zero(design.rows(), bundles);
  Index place = 0;
  for (const auto& [leader, part] : parts) {
    const Vector z = design.times(part.columns, part.coef), dual = design.dual(z);
    if (const double squares = z.dot(dual); squares > 0)
      sums.col(place++ % bundles) += dual / std::sqrt(squares);
  }
  const double mean_weight =
      typical_information(problem, design.root_weights().cwiseAbs2()) / problem.n_samples;
  const Index each =
      5 + std::clamp<Index>(kRoom / std::max<Index>(1, count), kRoom / 30, kRoom / 3) *
              problem.n_terms / problem.n_usable;
  for (Index first = 0; first < bundles; first += kBundlesAPass) {
    const Matrix products =
        design.cross(sums.middleCols(first, std::min(kBundlesAPass, bundles - first)));
    for (Index c = 0; c < products.cols(); ++c) {
      const Array strength = strengths(problem, products.col(c));
      add_terms(set, problem,
                strongest_outside(set, (strength > kLeastShare * mean_weight).select(strength, 0),
                                  each * (count + bundles - 1) / bundles));
    }
  }
}

double OutsideFactors::chance_to_fit(Index inside, Index room) const {
  double sum = 0, log_chance = real(inside + 1) * std::log1p(-rate);
  for (Index count = 0; count <= room && sum < 1 - 1e-9; ++count) {
    sum += std::exp(log_chance);
    log_chance += std::log(rate * real(inside + 1 + count) / real(count + 1));
  }
  return std::max(sum, 1e-300);
}

// Most columns do not matter, so their mean square is the variance of a product by chance, whatever
// the noise, the background and the fitted terms have taken from it.
Outside::Outside(const WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                 Vector with_residual, const ByRung& counts, double curves)
    : products(std::move(with_residual)), odds(Array::Zero(problem.cols())) {
  if (set.size() == problem.n_usable) return;
  squares = products.array().square() / problem.squared_norms.array();
  squares *= real(problem.n_usable) / std::max(squares.sum(), 1e-300);
  Array weights = prior.weights(), widths(odds.size());
  for (const Index j : set.features()) weights[j] = 0;
  for (Index j = odds.size() - 1; j >= 0; --j) {
    widths[j] = real(problem.terms.width(j));
    if (const Index leader = problem.terms.leader(j); leader != j)
      squares[leader] += squares[j], weights[j] = 0;
    // A half-normal prior has twice the normal's evidence for a right sign, and little for a wrong.
    if (widths[j] == 1 && problem.sign(j) != 0)
      weights[j] *=
          std::erfc(-std::copysign(std::sqrt(squares[j] / 2), problem.sign(j) * products[j]));
  }
  double size = 0;
  for (const double count : counts) size += count;
  for (const Kind kind : {kPlain, kCurve}) {
    const Index first = kind == kPlain ? 0 : problem.n_plain;
    const Index count = kind == kPlain ? problem.n_plain : odds.size() - first;
    const double own_size = std::max(kind == kPlain ? size - curves : curves, 0.0);
    const Index k = std::min<Index>(std::lround(own_size), prior.max_size() - 1);
    if (count == 0 || prior.log_chance(kind, k + 1) == -kInfinity) continue;
    // The prior odds of one more term of weight one, over the k + 1 that the urn divides by.
    const double first_odds = std::exp(prior.log_size_odds(kind, k)) / real(k + 1);
    const Array d = widths.segment(first, count), z = squares.segment(first, count);
    for (Index a = 0; a < kRungs; ++a) {
      // On the rungs that nothing has reached, the odds fall ninefold with each step.
      if (a > 3 && counts[a] == 0) continue;
      const Array own = first_odds * weights.segment(first, count) *
                        exps(log_bayes_factors_at_scale(z, d, a).min(50.0));
      // The geometric series needs small odds. A term that is likelier gets screened in.
      const double rate = std::min(own.min(0.05).sum(), 0.8);
      const double terms = (counts[a] + kTailChances[a]) * (own_size + 1) / (size + 1);
      factors.by_rung[kind][a] = 1 / (1 - rate), factors.rate += rate * terms / (size + 1);
      odds.segment(first, count) += terms / (1 - rate) * own;
    }
  }
  factors.rate = std::min(factors.rate, 0.8);
  const Index k = std::min<Index>(std::lround(size), prior.max_size() - 1);
  const Index room = prior.max_size() - k;
  odds *= std::clamp(real(prior.max_size()) - size, 1e-3, 1.0) *
          factors.chance_to_fit(k + 1, room - 1) / factors.chance_to_fit(k, room);
}

double Outside::variance(const Problem& problem, const Array& chances) const {
  double sum = 0;
  for (Index j = 0; j < squares.size(); ++j)
    sum += chances[j] > 0 ? chances[j] * (squares[j] + real(problem.terms.width(j))) : 0;
  return sum;
}

Vector Outside::mean(const Problem& problem, const Array& chances) const {
  Vector out = products.cwiseQuotient(problem.squared_norms);
  for (Index j = 0; j < out.size(); ++j)
    out[j] *= problem.sign(j) * out[j] < 0 ? 0 : chances[problem.terms.leader(j)];
  return out;
}

}  // namespace hsreg
