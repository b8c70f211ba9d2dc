#include "hsreg/mode/subset.hpp"

namespace hsreg {
namespace {

// Ties, as between duplicate columns, go to the first whatever the rounding.
std::optional<Index> first_best(const Array& merits) {
  const double best = merits.size() ? merits.maxCoeff() : -kInfinity;
  if (!std::isfinite(best)) return {};
  const double tie = best - 1e-9 * std::abs(best), *first = merits.data();
  return std::find_if(first, first + merits.size(), [&](double merit) { return merit >= tie; }) -
         first;
}

// The places of the `count` highest finite merits, highest first. They are compared in single
// precision, so that rounding does not order duplicate columns.
Indices highest(const Array& merits, Index count) {
  std::vector<std::pair<float, Index>> kept;  // negated, in order
  double least = -kInfinity;
  for (Index t = 0; t < merits.size(); ++t) {
    if (!(merits[t] > least)) continue;
    const std::pair entry(-static_cast<float>(merits[t]), t);
    kept.insert(std::upper_bound(kept.begin(), kept.end(), entry), entry);
    if (length(kept) > count) kept.pop_back(), least = -kept.back().first;
  }
  Indices out;
  for (const auto& entry : kept) out.push_back(entry.second);
  return out;
}

}  // namespace

Subset::Subset(const Candidates& candidates, const SupportPrior& prior, const Evidence& evidence,
               const Indices& terms)
    : prior_(&prior),
      evidence_(&evidence),
      support_(candidates, evidence.ladder()),
      bonus_(candidates.log_weights) {
  for (const Index term : terms) insert({term, 1});
  tune_scales();
  apply({});
}

double Subset::score_of(const Support& support) const {
  double sum = evidence_->log_fit(support.rss()) - support.log_det() / 2 +
               support.rungs().log_chance() +
               prior_->log_rank(support.size(), length(support.columns()));
  for (const Member member : support.members())
    sum += support.candidates().log_weights[member.term];
  return sum;
}

double Subset::score() const { return score_of(support_); }

// Each member is priced with the others held, so a joint move is checked before it is kept.
bool Subset::tune_scales() {
  for (Index round = 0;; ++round) {
    Indices now;
    for (const Member member : support_.members()) now.push_back(member.rung);
    const Indices next = evidence_->better_rungs(support_.rss(), now, [&](Index place, Index rung) {
      return support_.rescaling(place, rung);
    });
    if (next == now) return round > 0;
    Support trial = support_;
    for (Index place = 0; place < size(); ++place) {
      if (next[place] != now[place]) trial.rescale(place, next[place]);
    }
    if (!(score_of(trial) > score() + 1e-6)) return round > 0;
    support_ = std::move(trial);
  }
}

double Subset::log_odds_of(const Support& base, Index term) const {
  const Index k = base.size(), columns = length(base.columns());
  return base.candidates().log_weights[term] - prior_->log_rank(k, columns) +
         prior_->log_rank(k + 1, columns + base.candidates().width(term));
}

Move Subset::at_best_rung(const Support& base, double base_score, Index term) const {
  const double rest = base_score + log_odds_of(base, term);
  Move best;
  for (Index rung = 0; rung < kRungs; ++rung) {
    const double fit = rest + evidence_->log_factor(base.rss(), base.adding({term, rung}));
    if (fit <= best.score) break;  // it is past its peak, and no rung's chance exceeds one
    if (const double score = fit + std::log(base.rungs().chance(rung)); score > best.score)
      best = {{}, Member{term, rung}, score};
  }
  return best;
}

Array& Subset::merits(const Outsiders& outsiders, Index rung) const {
  const Candidates& all = support_.candidates();
  const double precision = evidence_->ladder().precision(rung),
               noise = evidence_->noise_variance(outsiders.rss);
  const Array &products = outsiders.products, &unexplained = outsiders.unexplained;
  const auto gains = products.square() / ((unexplained.max(all.least_pivots) + precision) * noise);
  thread_local Array scratch;
  Array& out = scratch;
  if (all.has_groups()) {
    out.resize(all.size());
    for (Index t = 0; t < all.size(); ++t)
      out[t] = all.width(t) == 1 ? gains[all.starts[t]] + 2 * bonus_[t] : -kInfinity;
  } else {
    out = gains + 2 * bonus_;
  }
  for (Index t = 0; t < all.signs.size(); ++t) {
    if (all.signs[t] * products[all.starts[t]] < 0) out[t] = -kInfinity;
  }
  return out;
}

// Entrants are compared on one rung, and only the best single column and the best group
// are then tried on the others.
Move Subset::best_entrant(const Support& base, double base_score, Index rung) {
  const auto single = first_best(merits(base.outsiders(), rung));
  const Move move = single ? at_best_rung(base, base_score, *single) : Move{};
  std::optional<Index> group;
  double best = -kInfinity;
  for (const Index t : base.candidates().groups) {
    if (bonus_[t] == -kInfinity) continue;
    const double odds =
        evidence_->log_factor(base.rss(), base.adding({t, rung})) + log_odds_of(base, t);
    if (odds > best + 1e-8) best = odds, group = t;
  }
  const Move other = group ? at_best_rung(base, base_score, *group) : Move{};
  return other.score > move.score ? other : move;
}

std::vector<Move> Subset::best_adds(Index count) {
  const Candidates& all = support_.candidates();
  const Index rung = support_.rungs().fullest();
  Array& of_terms = merits(support_.outsiders(), rung);
  // A group's merit is brought to that of a typical single column with the same odds.
  const double typical = std::log1p(evidence_->information() / evidence_->ladder().precision(rung));
  for (const Index t : all.groups)
    of_terms[t] =
        2 * (evidence_->log_factor(support_.rss(), support_.adding({t, rung})) + bonus_[t]) +
        typical;
  std::vector<Move> moves;
  const double now = score();
  for (const Index t : highest(of_terms, count)) {
    if (const Move move = at_best_rung(support_, now, t)) moves.push_back(move);
  }
  return moves;
}

Move Subset::best_drop() const {
  const Candidates& all = support_.candidates();
  const Index k = size(), columns = length(support_.columns());
  const double rest = score() - prior_->log_rank(k, columns);
  Move best;
  for (Index place = 0; place < k; ++place) {
    const auto [term, rung] = support_.members()[place];
    const double score = rest + evidence_->log_factor(support_.rss(), support_.removing(place)) +
                         prior_->log_rank(k - 1, columns - all.width(term)) -
                         all.log_weights[term] -
                         std::log(support_.rungs().chance_given_others(rung, rung));
    if (!best || score > best.score) best = {place, {}, score};
  }
  return best;
}

std::vector<Move> Subset::best_swaps() {
  const Matrix regressions = support_.candidates().has_groups() ? Matrix() : support_.regressions();
  std::vector<Move> moves;
  Outsiders rest = support_.outsiders();
  for (Index place = 0; place < size(); ++place)
    moves.push_back(best_swap(place, regressions, rest));
  return moves;
}

Move Subset::best_swap(Index place, const Matrix& regressions, Outsiders& rest) {
  if (support_.candidates().has_groups()) {
    Support others = support_;
    others.remove(place);
    const Move move = best_entrant(others, score_of(others), support_.members()[place].rung);
    return move ? Move{place, move.in, move.score} : move;
  }
  const auto [leaver, rung] = support_.members()[place];
  const Change out = support_.removing(place);
  support_.without(place, regressions, rest);
  const auto j = first_best(merits(rest, rung));
  if (!j) return {};
  const Change in = rest.adding(*j, evidence_->ladder().precision(rung));
  const Change both{out.rss + in.rss, out.log_det + in.log_det};
  return {place, Member{*j, rung},
          score() + evidence_->log_factor(support_.rss(), both) + bonus_[*j] -
              support_.candidates().log_weights[leaver]};
}

// Columns that are of use only together nearly cancel, so their coefficients are large.
void Subset::add_best_pair(Index count) {
  const Index wide = std::min(support_.rungs().fullest() + 2, kRungs - 1);
  Members best;
  double highest = -kInfinity;
  Support trial = support_;
  for (const Move& first : best_adds(count)) {
    const Member entrant{first.in->term, wide};
    trial = support_, trial.insert(entrant), forbid(entrant.term);
    const Move second = best_entrant(trial, score_of(trial), wide);
    allow(entrant.term);
    if (second.score > highest + 1e-8) highest = second.score, best = {entrant, *second.in};
  }
  for (const Member entrant : best) insert(entrant);
  tune_scales();
  apply({});
}

void Subset::insert(Member entrant) {
  forbid(entrant.term);
  if (!support_.spans(entrant.term)) support_.insert(entrant);
}

void Subset::remove(Index place) {
  allow(support_.members()[place].term);
  support_.remove(place);
}

void Subset::apply(const Move& move) {
  Monitor::checkpoint();
  if (move.out) remove(*move.out);
  if (move.in) insert(*move.in);
  const Array& signs = support_.candidates().signs;
  for (Index place = 0; signs.size() > 0 && place < size(); ++place) {
    if (signs[support_.members()[place].term] * support_.coef_of(place) < 0)
      remove(place), place = -1;
  }
}

}  // namespace hsreg
