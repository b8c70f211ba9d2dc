#include "hsreg/inclusion/posterior.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

SupportPosterior::SupportPosterior(const Problem& problem, WorkingSet& set,
                                   const SupportPrior& prior, const Evidence& evidence,
                                   const Background* background, const Matrix& coordinates,
                                   const OutsideFactors& outside)
    : problem_(problem),
      evidence_(evidence),
      background_(background),
      coordinates_(coordinates),
      base_candidates_(set, problem, prior, evidence.total()),
      outside_(outside),
      cap_odds_(Array::Zero(base_candidates_.size() + 1)),
      term_odds_(exps(base_candidates_.log_weights)),
      strengths_(background ? length(background->prior()) : 1) {
  set.complete_gram();
  for (const Kind kind : {kLinear, kCurve}) {
    size_odds_[kind] = cap_odds_;
    for (Index k = 0;
         k < base_candidates_.size() && prior.log_probability(kind, k + 1) > -kInfinity; ++k)
      size_odds_[kind][k] = std::exp(prior.log_size_odds(kind, k));
  }
  double within_cap = outside.probability_within_cap(0, prior.max_size());
  for (Index k = 1; k <= std::min(base_candidates_.size(), prior.max_size()); ++k) {
    const double before =
        std::exchange(within_cap, outside.probability_within_cap(k, prior.max_size() - k));
    cap_odds_[k - 1] = within_cap / before;
  }
  // A half-normal prior has twice the normal's density where the sign is right.
  if (base_candidates_.signs.size() > 0) term_odds_ *= 1 + base_candidates_.signs.abs();

  for (Index s = 0; s < n_strengths(); ++s) {
    Strength& strength = strengths_[s];
    const double even = background ? background->prior()[s].even : 0;
    // An even background adds to a standard error as the noise does.
    strength.slab_grid.emplace(evidence.information() / (1 + even), problem.family->max_prior_sd());
    strength.total = base_candidates_.total;
    if (!background) continue;
    const Array& h = background->prior()[s].h;
    const Array values = background->values().tail(h.size()), inflation = 1 + h * values;
    strength.log_prior = std::log(background->prior()[s].probability);
    strength.variance = (h * values).sum();
    strength.shrinkage = h / inflation;
    strength.log_det = sum_of_logs(inflation);
    strength.total -= (strength.shrinkage * background->y().tail(h.size()).array().square()).sum();
  }
}

void SupportPosterior::build(const Strength& strength) const {
  const Index m = base_candidates_.zy.size(), directions = strength.shrinkage.size();
  const auto trailing = coordinates_.bottomRows(directions);
  const auto shrunk_column = [trailing, &strength](Index j) -> Vector {
    return strength.shrinkage * trailing.col(j).array();
  };
  strength.gram = decltype(strength.gram)(m);
  Candidates& out = strength.candidates.emplace(base_candidates_);
  out.gram = [this, &strength, trailing, shrunk_column](Index j) {
    Vector& column = strength.gram[j].second;
    std::call_once(strength.gram[j].first, [&] {
      column = Vector::Map(base_candidates_.gram(j), trailing.cols()) -
               transposed_times(trailing, shrunk_column(j));
    });
    return column.data();
  };
  out.zy -= transposed_times(
      trailing, (strength.shrinkage * background_->y().tail(directions).array()).matrix());
  out.total = strength.total;
  for (Index t = 0; t < out.size(); ++t) {
    const Index first = out.starts[t], d = out.width(t);
    for (Index c = 0; c < d; ++c) {
      const Vector lost = transposed_times(trailing.middleCols(first, d), shrunk_column(first + c));
      out.squared_norms[first + c] = std::max(0.0, out.squared_norms[first + c] - lost[c]);
      if (d > 1) out.blocks.segment(out.block_starts[t] + c * d, d) -= lost;
    }
  }
}

double SupportPosterior::strengths_work(Index columns) const {
  constexpr double kOverhead = 3000;
  const double k = real(columns);
  double sum = 0;
  for (const Strength& strength : strengths_)
    sum += k * k * (k / 3 + real(strength.shrinkage.size())) / 2 + kOverhead;
  return sum;
}

AtStrength SupportPosterior::at_strength(Index s) const {
  const Strength& strength = strengths_[s];
  if (strength.shrinkage.size() == 0) return {base_candidates_, *strength.slab_grid};
  std::call_once(strength.built, [&] { build(strength); });
  return {*strength.candidates, *strength.slab_grid};
}

double SupportPosterior::log_density(const Members& members, Index s, double rss,
                                     double log_det) const {
  // The prior is the product of each member's odds, with the Polya urn's probability of its slab
  // scale given the members before it.
  Array odds(length(members));
  PerScale counts = kTailProbabilities;
  ByKind before{};
  for (Index c = 0; c < odds.size(); ++c) {
    odds[c] = prior_odds(members[c], before) * counts[members[c].scale_index]++ / real(c + 1);
    if (!(odds[c] > 0)) return -kInfinity;
    ++before[base_candidates_.kinds[members[c].term]];
  }
  const double sum = strengths_[s].log_prior + sum_of_logs(odds);
  return sum + evidence_.log_fit(rss) - (strengths_[s].log_det + log_det) / 2;
}

double SupportPosterior::log_density(const Support& support, Index strength) const {
  return log_density(support.members(), strength, support.rss(), support.log_det());
}

Conditional SupportPosterior::conditional(const State& state, bool is_built) const {
  const Strength& strength = strengths_[state.strength];
  const Candidates& source = is_built ? at_strength(state.strength).candidates : base_candidates_;
  Members members = state.members;
  std::sort(members.begin(), members.end(), [](Member a, Member b) { return a.term < b.term; });
  Index k = 0;
  for (const Member member : members) k += base_candidates_.width(member.term);
  Indices columns(k);
  Array precisions(k);
  k = 0;
  for (const auto [term, scale_index] : members) {
    for (Index j = base_candidates_.starts[term]; j < base_candidates_.starts[term + 1]; ++j)
      columns[k] = j,
      precisions[k++] = base_candidates_.precision(*strength.slab_grid, term, scale_index);
  }
  Matrix a = Matrix::Zero(k, k);
  Vector zy = take(source.zy, columns);
  if (!is_built && strength.shrinkage.size() > 0) {
    const Array root = strength.shrinkage.sqrt();
    Matrix scaled(root.size(), k);
    for (Index c = 0; c < k; ++c)
      scaled.col(c) = root * coordinates_.col(columns[c]).tail(root.size()).array();
    add_inner_products(scaled, a);
    zy -= transposed_times(scaled, (root * background_->y().tail(root.size()).array()).matrix());
  }
  for (Index c = 0; c < k; ++c) {
    const double* gram = source.gram(columns[c]);
    for (Index r = c; r < k; ++r) a(r, c) = gram[columns[r]] - a(r, c);
    a(c, c) = std::max(a(c, c), 0.0) + precisions[c];
  }
  Cholesky system(a);
  const Vector whitened = system.solve_lower(zy);
  const double rss = strength.total - whitened.squaredNorm();
  const double density =
      log_density(members, state.strength, rss, system.log_det() - sum_of_logs(precisions));
  Vector mean = system.solve_upper(whitened);
  return {std::move(columns), std::move(mean), std::move(system), rss, density, state.strength};
}

double SupportPosterior::background_dof(Index strength) const {
  const Array& factors = shrinkage(strength);
  return factors.size() > 0 ? (factors * background_->values().tail(factors.size())).sum() : 0;
}

Vector SupportPosterior::residual(const Vector& y, const Indices& columns, const Vector& coef,
                                  Index count) const {
  Vector negated = -y.tail(count);
  ColumnList parts(columns.size());
  for (Index c = 0; c < coef.size(); ++c)
    parts[c] = coordinates_.col(columns[c]).data() + coordinates_.rows() - count;
  add_combination(parts, coef.data(), negated.data(), count);
  negated = -negated;
  return negated;
}

Vector SupportPosterior::shrunk(Index strength, const Vector& y, const Indices& columns,
                                const Vector& coef) const {
  Vector out = residual(y, columns, coef, shrinkage(strength).size());
  out.array() *= shrinkage(strength);
  return out;
}

double SupportPosterior::squared_norm(const Indices& columns, const Vector& coef) const {
  double sum = 0;
  for (Index c = 0; c < coef.size(); ++c) {
    const double* gram = base_candidates_.gram(columns[c]);
    for (Index r = 0; r < coef.size(); ++r) sum += coef[c] * coef[r] * gram[columns[r]];
  }
  return sum;
}

double SupportPosterior::background_share(Index strength, const Indices& columns,
                                          const Vector& coef, double noise_variance) const {
  if (strength == 0) return 0;
  const double background_variance = noise_variance * strengths_[strength].variance;
  const double sparse_variance = squared_norm(columns, coef);
  return background_variance / (background_variance + sparse_variance +
                                noise_variance * problem_.dof * real(problem_.family->outputs()));
}

}  // namespace hsreg
