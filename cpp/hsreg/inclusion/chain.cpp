#include "hsreg/inclusion/chain.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// Sizes grow and shrink by these factors, and so settle where 60% of the blocks are accepted.
constexpr double kGrowth = 1.2, kShrinkage = 0.76;
// Nats by which an offset may move, so that no odd state keeps a term from being proposed.
constexpr double kMostLearnt = 1.5;
// Each costs a pass over the support's cross-products, so a large support gets its swaps by turns.
constexpr Index kMostSwaps = 32;
// A refit costs about one sweep, and clears the rounding errors of the updates.
constexpr Index kSweepsBetweenRefits = 32;
constexpr Index kKeptRecords = 512;  // so that four chains put a set's probability within 0.01
// The cost of pricing one term, in multiplications: mostly that of two logarithms.
constexpr double kPricingWork = 250;

// An exact fit can reach scales too wide for the updates' digits. Those are lowered.
Support support_at(const SupportPosterior& posterior, State state) {
  const AtStrength own = posterior.at_strength(state.strength);
  for (Index top = kRungs - 1;; --top) {
    for (Member& member : state.members) member.rung = std::min(member.rung, top);
    Support out(own.candidates, own.ladder, state.members);
    if (top == 0 || posterior.evidence().is_possible(out.rss())) return out;
  }
}

double update_work(const Support& support) {
  const double k = real(length(support.columns()));
  return (real(support.products().size()) + 2 * k) * (k + 8) + 1000;
}

}  // namespace

Tally& Tally::operator+=(const Tally& other) {
  sweeps += other.sweeps, background_share += other.background_share;
  visits += other.visits, inclusion += other.inclusion, strengths += other.strengths;
  coef += other.coef, free_shift += other.free_shift;
  for (Index a = 0; a < kRungs; ++a) rungs[a] += other.rungs[a];
  return *this;
}

SupportChain::SupportChain(const Target& target, const ChainStart& start, uint64_t seed)
    : target_(&target),
      random_(seed),
      strength_(start.state.strength),
      support_(support_at(target.posterior, start.state)),
      rest_(support_.outsiders()),
      rounds_{first_indices(support_.candidates().size())},
      steps_(start.steps),
      offsets_(target.offsets),
      before_block_(support_) {
  if (target.correction) {
    deviates_ = {Array::Zero(support_.products().size()), Array::Zero(target.correction->n_free())};
    draw_ = target.correction->draw(target.posterior.conditional(state(), true), deviates_);
  }
  start_tally();
}

void SupportChain::start_tally() {
  const Index strengths = target_->posterior.n_strengths();
  tally_ = {};
  tally_.inclusion.setZero(support_.candidates().size()), tally_.strengths.setZero(strengths);
  tally_.visits = tally_.inclusion;
  tally_.coef.setZero(support_.products().size(), strengths);
  tally_.free_shift.setZero(deviates_.of_free.size());
  records_.clear(), record_spacing_ = 1;
}

void SupportChain::end_warm_up(const Array& chances) {
  // Such terms are most of the set, and of the flips, but the mean of a few visits is precise.
  constexpr double kSlight = 0.02;
  constexpr Index kRounds = 3;  // more would save little, since the other moves then take the time
  rounds_.assign(kRounds, {});
  for (Index t = 0; t < chances.size(); ++t) {
    for (Index round = 0; round < kRounds; ++round) {
      if (chances[t] > kSlight || t % kRounds == round) rounds_[round].push_back(t);
    }
  }
  is_warming_up_ = false, work_ = 0;
  start_tally();
}

void SupportChain::sweep() {
  Monitor::checkpoint();
  Indices& order = rounds_[std::lround(tally_.sweeps) % length(rounds_)];
  if (target_->correction) {
    // A block must be as likely as its reverse.
    for (Index i = length(order) - 1; i > 0; --i) std::swap(order[i], order[random_.index(i + 1)]);
    move_deviates(target_->repeats);
  }
  in_blocks(length(order), steps_.flips, [&](Index i) { flip(order[i]); });
  work_ += kPricingWork * real(length(order) * support_.products().size() /
                               std::max<Index>(1, tally_.visits.size()));
  const Index k = support_.size();
  in_blocks(std::min(k, kMostSwaps), steps_.swaps, [&](Index) { swap(random_.index(k)); });
  in_blocks((k + 2) / 3, steps_.rescales, [&](Index) { rescale(random_.index(k)); });
  move_strength();
  jump();
  if (std::lround(tally_.sweeps + 1) % kSweepsBetweenRefits == 0 ||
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
      if (next.wrong_signs == draw_.wrong_signs && !std::isnan(log_ratio)) learn_offsets(log_ratio);
    }
    if (is_accepted) {
      draw_ = std::move(next);
      continue;
    }
    std::swap(support_, before_block_);
    // The tally has the quadratic's probabilities, so it is told of each flip that was refused.
    for (const Index term : flipped_in_block_) tally_.inclusion[term] += direction(term);
  }
}

// The exact log ratio less the quadratic's is divided equally among the block's flips.
void SupportChain::learn_offsets(double error) {
  const double step =
      std::clamp(error, -kMostLearnt, kMostLearnt) / real(1 + length(flipped_in_block_));
  for (const Index term : flipped_in_block_) {
    const double first = target_->offsets[term];
    offsets_[term] = std::clamp(offsets_[term] + (support_.contains(term) ? step : -step),
                                first - kMostLearnt, first + kMostLearnt);
  }
}

void SupportChain::before_change() {
  work_ += update_work(support_);
  if (target_->correction && !std::exchange(block_changed_, true)) before_block_ = support_;
}

// A term that is out has a latent rung, drawn afresh from the urn or, half the time, from the tail
// itself. The odds divide by that chance, so its choice affects only the mixing.
void SupportChain::flip(Index term) {
  const SupportPosterior& posterior = target_->posterior;
  const RungCounts& rungs = support_.rungs();
  const bool is_in = support_.contains(term);
  const Index k = support_.size(), place = is_in ? support_.place_of(term) : k;
  Index rung = is_in ? support_.members()[place].rung : 0;
  if (!is_in) {
    const Index pick = random_.index(2 * (k + 1));
    rung = pick < k ? support_.members()[pick].rung : draw_rung(kTailChances, random_.uniform());
  }
  const double from_urn = is_in ? rungs.chance_given_others(rung, rung) : rungs.chance(rung);
  const double log_factor =
      is_in ? -posterior.evidence().log_factor(support_.rss(), support_.removing(place))
            : posterior.evidence().log_factor(support_.rss(), support_.adding({term, rung}));
  const double odds = posterior.prior_odds({term, rung}, support_.counts_without(place)) * 2 *
                      from_urn / (from_urn + kTailChances[rung]) *
                      std::exp(std::min(log_factor + offsets_[term], 300.0));
  if (std::isnan(odds)) return refit(state());
  const double chance = odds / (1 + odds);
  tally_.inclusion[term] += chance, ++tally_.visits[term];
  if ((random_.uniform() < chance) == is_in) return;
  before_change(), flipped_in_block_.push_back(term);
  is_in ? support_.remove(place) : support_.insert({term, rung});
}

// The rates weigh the draw too, which keeps the move reversible.
void SupportChain::swap(Index place) {
  const auto [holder, rung] = support_.members()[place];
  if (random_.uniform() > target_->swap_rates[holder]) return;
  const Candidates& all = support_.candidates();
  support_.without(place, rest_);
  work_ += real(rest_.products.size()) * (real(length(support_.columns())) + kPricingWork / 12);
  // A term of the wrong sign would only be refused, so such terms take no part.
  Indices barred = support_.terms();
  barred.erase(barred.begin() + place);
  for (Index t = 0; t < all.signs.size(); ++t) {
    if (all.signs[t] * rest_.products[all.starts[t]] >= 0) continue;
    if (t == holder) return;
    barred.push_back(t);
  }
  for (const Index t : barred) rest_.products.segment(all.starts[t], all.width(t)).setZero();
  Array odds = target_->posterior.evidence().entry_odds(support_, rest_, rung);
  odds *= target_->posterior.term_odds() * target_->swap_rates;
  for (const Index t : barred) odds[t] = 0;
  if (all.has_groups()) {
    const ByKind others = support_.counts_without(place);
    for (Index t = 0; t < odds.size(); ++t)
      odds[t] *= target_->posterior.size_odds(all.kinds[t], others) *
                 target_->posterior.outside_factor({t, rung});
  }

  double left = random_.uniform() * odds.sum();
  Index term = 0;
  while (term < all.size() - 1 && (left -= odds[term]) > 0) ++term;
  if (support_.contains(term) || odds[term] == 0) return;
  before_change();
  support_.remove(place), support_.insert({term, rung});
}

void SupportChain::rescale(Index place) {
  const SupportPosterior& posterior = target_->posterior;
  const Index term = support_.members()[place].term;
  const Index own = support_.members()[place].rung, rung = own + (random_.uniform() < 0.5 ? 1 : -1);
  if (rung < 0 || rung == kRungs) return;
  const auto prior = [&](Index a) {
    return support_.rungs().chance_given_others(a, own) * posterior.outside_factor({term, a});
  };
  if (!accepts(posterior.evidence().log_factor(support_.rss(), support_.rescaling(place, rung)) +
               std::log(prior(rung) / prior(own))))
    return;
  before_change();
  support_.rescale(place, rung);
}

// A draw from all the strengths, given the terms. Steps between neighbours would take dozens of
// sweeps to cross them.
void SupportChain::move_strength() {
  const SupportPosterior& posterior = target_->posterior;
  if (posterior.n_strengths() == 1 || random_.uniform() > target_->strength_rate) return;
  std::vector<Conditional> there;
  Array logs(posterior.n_strengths());
  for (Index s = 0; s < logs.size(); ++s) {
    there.push_back(posterior.conditional({support_.members(), s}, s == strength_));
    logs[s] = there[s].log_density;
  }
  work_ += posterior.strengths_work(length(support_.columns()));
  const Array odds = exps(logs - logs.maxCoeff());
  double left = random_.uniform() * odds.sum();
  Index next = 0;
  while (next < odds.size() - 1 && (left -= odds[next]) > 0) ++next;
  if (next != strength_) attempt({support_.members(), next}, there[next], 0);
}

void SupportChain::jump() {
  const std::vector<Jump>& jumps = target_->jumps;
  for (Index tries = std::min(target_->repeats, length(jumps)); tries > 0; --tries) {
    if (random_.uniform() < 0.25) continue;  // or two modes of equal mass would alternate
    const Jump& chosen = jumps[random_.index(length(jumps))];
    const SupportPosterior& posterior = target_->posterior;
    if (const auto next = chosen.propose(state(), posterior.n_strengths(), random_)) {
      const Conditional there =
          posterior.conditional(next->first, next->first.strength == strength_);
      work_ += posterior.strengths_work(length(there.columns)) / real(posterior.n_strengths());
      attempt(next->first, there,
              there.log_density - posterior.log_density(support_, strength_) + next->second);
    }
  }
}

void SupportChain::attempt(const State& next, const Conditional& there, double log_ratio) {
  Draw draw = target_->correction ? draw_at(there, deviates_) : Draw{};
  if (!accepts(log_ratio + draw.log_weight - draw_.log_weight)) return;
  draw_ = std::move(draw);
  refit(next);
}

// The deviates take a step that keeps their normal distribution.
void SupportChain::move_deviates(Index times) {
  const Conditional here = target_->posterior.conditional(state(), true);
  Deviates next = deviates_;
  for (; times > 0; --times) {
    const double fresh = steps_.deviates, kept = std::sqrt(1 - square(fresh));
    for (const Index i : here.columns)
      next.of_columns[i] = kept * deviates_.of_columns[i] + fresh * random_.normal();
    for (Index c = 0; c < next.of_free.size(); ++c)
      next.of_free[c] = kept * deviates_.of_free[c] + fresh * random_.normal();
    Draw draw = draw_at(here, next);
    const bool is_accepted = accepts(draw.log_weight - draw_.log_weight);
    // This settles where half are accepted. Below a tenth, the deviates would hardly move.
    if (is_warming_up_)
      steps_.deviates = std::clamp(fresh * (is_accepted ? kGrowth : 1 / kGrowth), 0.1, 1.0);
    if (is_accepted) std::swap(deviates_, next), draw_ = std::move(draw);
  }
}

// Only the members' deviates are part of the state, so an entrant's are drawn here.
Draw SupportChain::draw_at(const Conditional& conditional, Deviates& deviates) {
  for (const Index i : conditional.columns) {
    if (!std::binary_search(draw_.columns.begin(), draw_.columns.end(), i))
      deviates.of_columns[i] = random_.normal();
  }
  const double k = real(length(conditional.columns));
  work_ += target_->correction->work(conditional) + k * k * (k / 2 + 20) + 10 * kPricingWork;
  return target_->correction->draw(conditional, deviates);
}

void SupportChain::refit(const State& state) {
  strength_ = state.strength, support_ = support_at(target_->posterior, state);
  work_ += real(length(support_.columns())) * update_work(support_) / 2;
}

// Without a correction, the coefficients' mean given the state is known, and stands for a draw.
void SupportChain::record() {
  const SupportPosterior& posterior = target_->posterior;
  const Indices& columns = target_->correction ? draw_.columns : support_.columns();
  const Vector coef = target_->correction ? draw_.coef : support_.coef();
  ++tally_.sweeps, ++tally_.strengths[strength_];
  for (Index c = 0; c < coef.size(); ++c) tally_.coef(columns[c], strength_) += coef[c];
  for (const Member member : support_.members()) ++tally_.rungs[member.rung];
  tally_.free_shift += draw_.free_shift;
  const double noise = posterior.evidence().noise_variance(support_.rss());
  tally_.background_share += posterior.background_share(strength_, columns, coef, noise);
  // A long run keeps every second record, then every fourth, and so on.
  if (std::lround(tally_.sweeps) % record_spacing_ > 0) return;
  records_.push_back({state(), draw_, std::sqrt(noise)});
  if (length(records_) < 2 * kKeptRecords) return;
  for (Index r = 0; r < kKeptRecords; ++r) records_[r] = std::move(records_[2 * r + 1]);
  records_.resize(kKeptRecords), record_spacing_ *= 2;
}

}  // namespace hsreg
