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
      plain_(set, problem, prior, evidence.total()),
      outside_(outside),
      room_odds_(Array::Zero(plain_.size() + 1)),
      term_odds_(exps(plain_.log_weights)),
      strengths_(background ? length(background->prior()) : 1) {
  set.complete_gram();
  for (const Kind kind : {kPlain, kCurve}) {
    size_odds_[kind] = room_odds_;
    for (Index k = 0; k < plain_.size() && prior.log_chance(kind, k + 1) > -kInfinity; ++k)
      size_odds_[kind][k] = std::exp(prior.log_size_odds(kind, k));
  }
  double fits = outside.chance_to_fit(0, prior.max_size());
  for (Index k = 1; k <= std::min(plain_.size(), prior.max_size()); ++k) {
    const double before = std::exchange(fits, outside.chance_to_fit(k, prior.max_size() - k));
    room_odds_[k - 1] = fits / before;
  }
  // A half-normal prior is twice the normal, where the sign is right.
  if (plain_.signs.size() > 0) term_odds_ *= 1 + plain_.signs.abs();

  for (Index s = 0; s < n_strengths(); ++s) {
    Strength& strength = strengths_[s];
    const double even = background ? background->prior()[s].even : 0;
    // An even background adds to a standard error as the noise does.
    strength.ladder.emplace(evidence.information() / (1 + even), problem.family->widest_sd());
    strength.total = plain_.total;
    if (!background) continue;
    const Array& h = background->prior()[s].h;
    const Array values = background->values().tail(h.size()), spread = 1 + h * values;
    strength.log_prior = std::log(background->prior()[s].chance);
    strength.variance = (h * values).sum();
    strength.shrinkage = h / spread;
    strength.log_det = sum_of_logs(spread);
    strength.total -= (strength.shrinkage * background->y().tail(h.size()).array().square()).sum();
  }
}

void SupportPosterior::build(const Strength& strength) const {
  const Index m = plain_.zy.size(), directions = strength.shrinkage.size();
  const auto own = coordinates_.bottomRows(directions);
  const auto shrunk_column = [own, &strength](Index j) -> Vector {
    return strength.shrinkage * own.col(j).array();
  };
  strength.gram = decltype(strength.gram)(m);
  Candidates& out = strength.candidates.emplace(plain_);
  out.gram = [this, &strength, own, shrunk_column](Index j) {
    Vector& column = strength.gram[j].second;
    std::call_once(strength.gram[j].first, [&] {
      column = Vector::Map(plain_.gram(j), own.cols()) - transposed_times(own, shrunk_column(j));
    });
    return column.data();
  };
  out.zy -= transposed_times(
      own, (strength.shrinkage * background_->y().tail(directions).array()).matrix());
  out.total = strength.total;
  for (Index t = 0; t < out.size(); ++t) {
    const Index first = out.starts[t], d = out.width(t);
    for (Index c = 0; c < d; ++c) {
      const Vector lost = transposed_times(own.middleCols(first, d), shrunk_column(first + c));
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
  if (strength.shrinkage.size() == 0) return {plain_, *strength.ladder};
  std::call_once(strength.built, [&] { build(strength); });
  return {*strength.candidates, *strength.ladder};
}

double SupportPosterior::log_density(const Members& members, Index s, double rss,
                                     double log_det) const {
  // Each member's odds, with the urn's chance of its rung given those before it.
  Array odds(length(members));
  ByRung counts = kTailChances;
  ByKind before{};
  for (Index c = 0; c < odds.size(); ++c) {
    odds[c] = prior_odds(members[c], before) * counts[members[c].rung]++ / real(c + 1);
    if (!(odds[c] > 0)) return -kInfinity;
    ++before[plain_.kinds[members[c].term]];
  }
  const double sum = strengths_[s].log_prior + sum_of_logs(odds);
  return sum + evidence_.log_fit(rss) - (strengths_[s].log_det + log_det) / 2;
}

double SupportPosterior::log_density(const Support& support, Index strength) const {
  return log_density(support.members(), strength, support.rss(), support.log_det());
}

Conditional SupportPosterior::conditional(const State& state, bool is_built) const {
  const Strength& strength = strengths_[state.strength];
  const Candidates& source = is_built ? at_strength(state.strength).candidates : plain_;
  Members members = state.members;
  std::sort(members.begin(), members.end(), [](Member a, Member b) { return a.term < b.term; });
  Index k = 0;
  for (const Member member : members) k += plain_.width(member.term);
  Indices columns(k);
  Array precisions(k);
  k = 0;
  for (const auto [term, rung] : members) {
    for (Index j = plain_.starts[term]; j < plain_.starts[term + 1]; ++j)
      columns[k] = j, precisions[k++] = plain_.precision(*strength.ladder, term, rung);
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

double SupportPosterior::spread(Index strength) const {
  const Array& own = shrinkage(strength);
  return own.size() > 0 ? (own * background_->values().tail(own.size())).sum() : 0;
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
    const double* gram = plain_.gram(columns[c]);
    for (Index r = 0; r < coef.size(); ++r) sum += coef[c] * coef[r] * gram[columns[r]];
  }
  return sum;
}

double SupportPosterior::background_share(Index strength, const Indices& columns,
                                          const Vector& coef, double noise_variance) const {
  if (strength == 0) return 0;
  const double own = noise_variance * strengths_[strength].variance;
  const double sparse = squared_norm(columns, coef);
  return own / (own + sparse + noise_variance * problem_.dof * real(problem_.family->outputs()));
}

}  // namespace hsreg
