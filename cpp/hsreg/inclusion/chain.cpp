#include "hsreg/inclusion/chain.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// Block sizes grow and shrink by these factors, and so settle where 60% of the blocks are accepted.
constexpr double kGrowth = 1.2, kShrinkage = 0.76;
// An offset may adapt by at most this much in log odds, so that no unusual state keeps a term from
// being proposed.
constexpr double kMaxOffsetChange = 1.5;
// A swap costs a pass over the support's cross-products, so a sweep tries at most this many.
constexpr Index kMaxSwaps = 32;
// A refit costs about one sweep, and clears the rounding errors of the updates.
constexpr Index kSweepsBetweenRefits = 32;
// With this many records, four chains estimate a credible set's probability to within 0.01.
constexpr Index kKeptRecords = 512;
// The cost of evaluating one term's Bayes factor, in multiplications. It is mostly that of two
// logarithms.
constexpr double kBayesFactorWork = 250;

// Returns the ridge fit of a state. A noiseless fit can reach slab scales so large that the updates
// lose all precision, and those scales are lowered.
Support support_at(const SupportPosterior& posterior, State state) {
  const AtStrength at_strength = posterior.at_strength(state.strength);
  for (Index top = kSlabScales - 1;; --top) {
    for (Member& member : state.members) member.scale_index = std::min(member.scale_index, top);
    Support out(at_strength.candidates, at_strength.slab_grid, state.members);
    if (top == 0 || posterior.evidence().is_possible(out.rss())) return out;
  }
}

double update_work(const Support& support) {
  const double k = real(length(support.columns()));
  return (real(support.products().size()) + 2 * k) * (k + 8) + 1000;
}

}  // namespace

ChainTotals& ChainTotals::operator+=(const ChainTotals& other) {
  sweeps += other.sweeps, background_share += other.background_share;
  visits += other.visits, inclusion += other.inclusion, strengths += other.strengths;
  coef += other.coef, unpenalized_shift += other.unpenalized_shift;
  for (Index a = 0; a < kSlabScales; ++a) scale_counts[a] += other.scale_counts[a];
  return *this;
}

SupportChain::SupportChain(const ChainTarget& target, const ChainStart& start, uint64_t seed)
    : target_(&target),
      random_(seed),
      strength_(start.state.strength),
      support_(support_at(target.posterior, start.state)),
      swap_partials_(support_.partials()),
      update_lists_{first_indices(support_.candidates().size())},
      steps_(start.steps),
      offsets_(target.offsets),
      subset_probabilities_(start.subset_probabilities),
      before_block_(support_) {
  if (subset_probabilities_.size() != target.posterior.n_strengths())
    subset_probabilities_.setOnes(target.posterior.n_strengths());
  if (target.correction) {
    deviates_ = {Array::Zero(support_.products().size()),
                 Array::Zero(target.correction->n_unpenalized())};
    draw_ = target.correction->draw(target.posterior.conditional(state(), true), deviates_);
  }
  reset_totals();
}

void SupportChain::reset_totals() {
  const Index strengths = target_->posterior.n_strengths();
  totals_ = {};
  totals_.inclusion.setZero(support_.candidates().size()), totals_.strengths.setZero(strengths);
  totals_.visits = totals_.inclusion;
  totals_.coef.setZero(support_.products().size(), strengths);
  totals_.unpenalized_shift.setZero(deviates_.of_unpenalized.size());
  records_.clear(), record_spacing_ = 1;
}

void SupportChain::end_warm_up(const Array& probabilities) {
  // Terms below this probability are most of the working set, and so of the flips, but the mean of
  // a few updates estimates them precisely.
  constexpr double kSmallProbability = 0.02;
  // An improbable term is updated once in this many sweeps. More would save little, since the other
  // moves then take the time.
  constexpr Index kRounds = 3;
  update_lists_.assign(kRounds, {});
  for (Index t = 0; t < probabilities.size(); ++t) {
    for (Index round = 0; round < kRounds; ++round) {
      if (probabilities[t] > kSmallProbability || t % kRounds == round)
        update_lists_[round].push_back(t);
    }
  }
  is_warming_up_ = false, work_ = 0;
  reset_totals();
}

void SupportChain::sweep() {
  Monitor::checkpoint();
  Indices& order = update_lists_[std::lround(totals_.sweeps) % length(update_lists_)];
  if (target_->correction) {
    // The order is shuffled, since a block must be as probable as its reverse.
    for (Index i = length(order) - 1; i > 0; --i) std::swap(order[i], order[random_.index(i + 1)]);
    move_deviates(target_->repeats);
  }
  in_blocks(length(order), steps_.flips, [&](Index i) { flip(order[i]); });
  work_ += kBayesFactorWork * real(length(order) * support_.products().size() /
                                   std::max<Index>(1, totals_.visits.size()));
  const Index k = support_.size();
  in_blocks(std::min(k, kMaxSwaps), steps_.swaps, [&](Index) { swap(random_.index(k)); });
  in_blocks((k + 2) / 3, steps_.rescales, [&](Index) { rescale(random_.index(k)); });
  move_strength();
  jump();
  if (std::lround(totals_.sweeps + 1) % kSweepsBetweenRefits == 0 ||
      !target_->posterior.evidence().is_possible(support_.rss()))
    refit(state());
  record();
}

template <class Step>
void SupportChain::in_blocks(Index count, double& block_size, Step&& move) {
  for (Index i = 0; i < count;) {
    block_changed_ = false, flipped_in_block_.clear();
    for (const Index end = std::min(count, i + std::lround(block_size)); i < end; ++i) move(i);
    if (!block_changed_) continue;
    Draw next = draw_at(target_->posterior.conditional(state(), true), deviates_);
    double log_ratio = next.log_weight - draw_.log_weight;
    const auto direction = [&](Index term) { return support_.contains(term) ? 1 : -1; };
    for (const Index term : flipped_in_block_) log_ratio -= direction(term) * offsets_[term];
    const bool is_accepted = accepts(log_ratio);
    if (is_warming_up_) {
      block_size = std::clamp(block_size * (is_accepted ? kGrowth : kShrinkage), 1.0, real(count));
      if (next.wrong_signs == draw_.wrong_signs && !std::isnan(log_ratio)) adapt_offsets(log_ratio);
    }
    if (is_accepted) {
      draw_ = std::move(next);
      continue;
    }
    std::swap(support_, before_block_);
    // The totals hold probabilities under the quadratic approximation, so they are corrected for
    // each flip that was rejected.
    for (const Index term : flipped_in_block_) totals_.inclusion[term] += direction(term);
  }
}

// `error` is the exact log acceptance ratio less the quadratic's. It is divided equally among the
// block's flips.
void SupportChain::adapt_offsets(double error) {
  const double step =
      std::clamp(error, -kMaxOffsetChange, kMaxOffsetChange) / real(1 + length(flipped_in_block_));
  for (const Index term : flipped_in_block_) {
    const double first = target_->offsets[term];
    offsets_[term] = std::clamp(offsets_[term] + (support_.contains(term) ? step : -step),
                                first - kMaxOffsetChange, first + kMaxOffsetChange);
  }
}

void SupportChain::before_change() {
  work_ += update_work(support_);
  if (target_->correction && !std::exchange(block_changed_, true)) before_block_ = support_;
}

// Draws whether one term is included. An excluded term has a latent slab scale, drawn afresh from
// the Polya urn or, half the time, from the tail probabilities. The odds are divided by the
// probability of that draw, so its distribution affects only the mixing.
void SupportChain::flip(Index term) {
  constexpr double kMaxLogFactor = 300;  // This keeps the odds finite.
  const SupportPosterior& posterior = target_->posterior;
  const ScaleCounts& scale_counts = support_.scale_counts();
  const bool is_in = support_.contains(term);
  const Index k = support_.size(), place = is_in ? support_.place_of(term) : k;
  Index scale_index = is_in ? support_.members()[place].scale_index : 0;
  if (!is_in) {
    const Index pick = random_.index(2 * (k + 1));
    scale_index = pick < k ? support_.members()[pick].scale_index
                           : draw_scale_index(kTailProbabilities, random_.uniform());
  }
  const double from_urn = is_in ? scale_counts.probability_given_others(scale_index, scale_index)
                                : scale_counts.probability(scale_index);
  const double log_bayes_factor =
      is_in ? -posterior.evidence().log_bayes_factor(support_.rss(), support_.removing(place))
            : posterior.evidence().log_bayes_factor(support_.rss(),
                                                    support_.adding({term, scale_index}));
  const double odds = posterior.prior_odds({term, scale_index}, support_.counts_without(place)) *
                      2 * from_urn / (from_urn + kTailProbabilities[scale_index]) *
                      std::exp(std::min(log_bayes_factor + offsets_[term], kMaxLogFactor));
  if (std::isnan(odds)) return refit(state());
  const double probability = odds / (1 + odds);
  totals_.inclusion[term] += probability, ++totals_.visits[term];
  if ((random_.uniform() < probability) == is_in) return;
  before_change(), flipped_in_block_.push_back(term);
  is_in ? support_.remove(place) : support_.insert({term, scale_index});
}

// Draws a term to replace the member at `place`. The swap rates also weight that draw, which keeps
// the move reversible.
void SupportChain::swap(Index place) {
  const auto [leaver, scale_index] = support_.members()[place];
  if (random_.uniform() > target_->swap_rates[leaver]) return;
  const Candidates& all = support_.candidates();
  support_.without(place, swap_partials_);
  work_ += real(swap_partials_.products.size()) *
           (real(length(support_.columns())) + kBayesFactorWork / 12);
  // A term of the wrong sign would only be rejected, so such terms take no part.
  Indices forbidden = support_.terms();
  forbidden.erase(forbidden.begin() + place);
  for (Index t = 0; t < all.signs.size(); ++t) {
    if (all.signs[t] * swap_partials_.products[all.starts[t]] >= 0) continue;
    if (t == leaver) return;
    forbidden.push_back(t);
  }
  for (const Index t : forbidden)
    swap_partials_.products.segment(all.starts[t], all.width(t)).setZero();
  Array odds = target_->posterior.evidence().entry_odds(support_, swap_partials_, scale_index);
  odds *= target_->posterior.term_odds() * target_->swap_rates;
  for (const Index t : forbidden) odds[t] = 0;
  if (all.has_groups()) {
    const ByKind others = support_.counts_without(place);
    for (Index t = 0; t < odds.size(); ++t)
      odds[t] *= target_->posterior.size_odds(all.kinds[t], others) *
                 target_->posterior.outside_factor({t, scale_index});
  }

  double left = random_.uniform() * odds.sum();
  Index term = 0;
  while (term < all.size() - 1 && (left -= odds[term]) > 0) ++term;
  if (support_.contains(term) || odds[term] == 0) return;
  before_change();
  support_.remove(place), support_.insert({term, scale_index});
}

void SupportChain::rescale(Index place) {
  const SupportPosterior& posterior = target_->posterior;
  const Index term = support_.members()[place].term;
  const Index current = support_.members()[place].scale_index,
              scale_index = current + (random_.uniform() < 0.5 ? 1 : -1);
  if (scale_index < 0 || scale_index == kSlabScales) return;
  const auto prior = [&](Index a) {
    return support_.scale_counts().probability_given_others(a, current) *
           posterior.outside_factor({term, a});
  };
  if (!accepts(posterior.evidence().log_bayes_factor(support_.rss(),
                                                     support_.rescaling(place, scale_index)) +
               std::log(prior(scale_index) / prior(current))))
    return;
  before_change();
  support_.rescale(place, scale_index);
}

// Draws the background's strength given the terms, from the present one and a random subset of the
// others. Steps between neighbouring strengths would take dozens of sweeps to cross the grid, and
// each strength that is considered costs a factorisation. Dividing each one's odds by its
// probability of being in the subset keeps the move reversible.
void SupportChain::move_strength() {
  // Every strength is considered at least this often. One whose posterior probability is lower
  // still is then reached about as often as without subsets.
  constexpr double kMinSubsetProbability = 0.1;
  // One support may disfavour a strength that the next one needs. So a step of the warm-up keeps at
  // least this share of a strength's subset probability, whereas it may raise it at once.
  constexpr double kMinShareKept = 0.5;
  // A strength with at least this posterior probability is always considered.
  constexpr double kNotableProbability = 0.01;
  // So is one that costs fewer multiplications than this. Such chains are not held up by their
  // least number of sweeps, so a subset would save no time and only slow their mixing.
  constexpr double kCheapWork = 1e6;
  const SupportPosterior& posterior = target_->posterior;
  const Index count = posterior.n_strengths();
  if (count == 1 || random_.uniform() > target_->strength_rate) return;
  Indices considered;
  std::vector<Conditional> proposed;
  for (Index s = 0; s < count; ++s) {
    const double probability = s == strength_ ? 1 : subset_probabilities_[s];
    if (probability < 1 && random_.uniform() > probability) continue;
    considered.push_back(s);
    proposed.push_back(posterior.conditional({support_.members(), s}, s == strength_));
  }
  const double each = posterior.strengths_work(length(support_.columns())) / real(count);
  work_ += each * real(length(considered));
  const Array logs =
      Array::NullaryExpr(length(proposed), [&](Index c) { return proposed[c].log_density; });
  const Array densities = exps(logs - logs.maxCoeff());
  const Array odds = densities / take(subset_probabilities_, considered);
  for (Index c = 0; is_warming_up_ && c < odds.size(); ++c) {
    double& probability = subset_probabilities_[considered[c]];
    const double wanted = densities[c] / densities.sum() / kNotableProbability;
    probability = std::min(1.0, std::max({kMinSubsetProbability, kCheapWork / each,
                                          kMinShareKept * probability, wanted}));
  }
  double left = random_.uniform() * odds.sum();
  Index next = 0;
  while (next < odds.size() - 1 && (left -= odds[next]) > 0) ++next;
  if (considered[next] != strength_)
    accept_or_reject({support_.members(), considered[next]}, proposed[next], 0);
}

void SupportChain::jump() {
  // Some jumps are skipped, since otherwise two modes of equal mass would alternate.
  constexpr double kSkipProbability = 0.25;
  const std::vector<ModeJump>& jumps = target_->jumps;
  for (Index tries = std::min(target_->repeats, length(jumps)); tries > 0; --tries) {
    if (random_.uniform() < kSkipProbability) continue;
    const ModeJump& chosen = jumps[random_.index(length(jumps))];
    const SupportPosterior& posterior = target_->posterior;
    if (const auto next = chosen.propose(state(), posterior.n_strengths(), random_)) {
      const Conditional proposed =
          posterior.conditional(next->first, next->first.strength == strength_);
      work_ += posterior.strengths_work(length(proposed.columns)) / real(posterior.n_strengths());
      accept_or_reject(
          next->first, proposed,
          proposed.log_density - posterior.log_density(support_, strength_) + next->second);
    }
  }
}

void SupportChain::accept_or_reject(const State& next, const Conditional& proposed,
                                    double log_ratio) {
  Draw draw = target_->correction ? draw_at(proposed, deviates_) : Draw{};
  if (!accepts(log_ratio + draw.log_weight - draw_.log_weight)) return;
  draw_ = std::move(draw);
  refit(next);
}

// Moves the deviates by preconditioned Crank-Nicolson steps, which preserve their standard normal
// distribution.
void SupportChain::move_deviates(Index times) {
  const Conditional here = target_->posterior.conditional(state(), true);
  Deviates next = deviates_;
  for (; times > 0; --times) {
    const double fresh = steps_.deviates, kept = std::sqrt(1 - square(fresh));
    for (const Index i : here.columns)
      next.of_columns[i] = kept * deviates_.of_columns[i] + fresh * random_.normal();
    for (Index c = 0; c < next.of_unpenalized.size(); ++c)
      next.of_unpenalized[c] = kept * deviates_.of_unpenalized[c] + fresh * random_.normal();
    Draw draw = draw_at(here, next);
    const bool is_accepted = accepts(draw.log_weight - draw_.log_weight);
    // The step size settles where half of the moves are accepted. Below a tenth, the deviates would
    // hardly move.
    if (is_warming_up_)
      steps_.deviates = std::clamp(fresh * (is_accepted ? kGrowth : 1 / kGrowth), 0.1, 1.0);
    if (is_accepted) std::swap(deviates_, next), draw_ = std::move(draw);
  }
}

// Only the included terms' deviates are part of the state, so those of an entering term are drawn
// here.
Draw SupportChain::draw_at(const Conditional& conditional, Deviates& deviates) {
  for (const Index i : conditional.columns) {
    if (!std::binary_search(draw_.columns.begin(), draw_.columns.end(), i))
      deviates.of_columns[i] = random_.normal();
  }
  const double k = real(length(conditional.columns));
  work_ += target_->correction->work(conditional) + k * k * (k / 2 + 20) + 10 * kBayesFactorWork;
  return target_->correction->draw(conditional, deviates);
}

void SupportChain::refit(const State& state) {
  strength_ = state.strength, support_ = support_at(target_->posterior, state);
  work_ += real(length(support_.columns())) * update_work(support_) / 2;
}

// Without a correction, the coefficients' conditional mean is known, and is summed in place of a
// draw.
void SupportChain::record() {
  const SupportPosterior& posterior = target_->posterior;
  const Indices& columns = target_->correction ? draw_.columns : support_.columns();
  const Vector coef = target_->correction ? draw_.coef : support_.coef();
  ++totals_.sweeps, ++totals_.strengths[strength_];
  for (Index c = 0; c < coef.size(); ++c) totals_.coef(columns[c], strength_) += coef[c];
  for (const Member member : support_.members()) ++totals_.scale_counts[member.scale_index];
  totals_.unpenalized_shift += draw_.unpenalized_shift;
  const double noise = posterior.evidence().noise_variance(support_.rss());
  totals_.background_share += posterior.background_share(strength_, columns, coef, noise);
  // A long run keeps every second record, then every fourth, and so on.
  if (std::lround(totals_.sweeps) % record_spacing_ > 0) return;
  records_.push_back({state(), draw_, std::sqrt(noise)});
  if (length(records_) < 2 * kKeptRecords) return;
  for (Index r = 0; r < kKeptRecords; ++r) records_[r] = std::move(records_[2 * r + 1]);
  records_.resize(kKeptRecords), record_spacing_ *= 2;
}

}  // namespace hsreg
