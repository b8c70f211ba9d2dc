#include "hsreg/mode/scored_support.hpp"

namespace hsreg {
namespace {

// Returns the position of the highest score. Ties, such as those between duplicate columns, go to
// the first whatever the rounding.
std::optional<Index> first_best(const Array& entry_scores) {
  const double best = entry_scores.size() ? entry_scores.maxCoeff() : -kInfinity;
  if (!std::isfinite(best)) return {};
  const double tie = best - 1e-9 * std::abs(best), *first = entry_scores.data();
  return std::find_if(first, first + entry_scores.size(),
                      [&](double entry_score) { return entry_score >= tie; }) -
         first;
}

// Returns the positions of the `count` highest finite scores, highest first. They are compared in
// single precision, so that rounding does not order duplicate columns.
Indices highest(const Array& entry_scores, Index count) {
  // This holds negated scores in increasing order.
  std::vector<std::pair<float, Index>> kept;
  double cutoff = -kInfinity;
  for (Index t = 0; t < entry_scores.size(); ++t) {
    if (!(entry_scores[t] > cutoff)) continue;
    const std::pair entry(-static_cast<float>(entry_scores[t]), t);
    kept.insert(std::upper_bound(kept.begin(), kept.end(), entry), entry);
    if (length(kept) > count) kept.pop_back(), cutoff = -kept.back().first;
  }
  Indices out;
  for (const auto& entry : kept) out.push_back(entry.second);
  return out;
}

}  // namespace

ScoredSupport::ScoredSupport(const Candidates& candidates, const SupportPrior& prior,
                             const Evidence& evidence, const Indices& terms)
    : prior_(&prior),
      evidence_(&evidence),
      support_(candidates, evidence.slab_grid()),
      log_weights_(candidates.log_weights) {
  for (const Index term : terms) insert({term, 1});
  optimise_scales();
  apply({});
}

double ScoredSupport::score_of(const Support& support) const {
  double sum = evidence_->log_fit(support.rss()) - support.log_det() / 2 +
               support.scale_counts().log_probability() +
               prior_->log_search_prior(support.size(), length(support.columns()));
  for (const Member member : support.members())
    sum += support.candidates().log_weights[member.term];
  return sum;
}

double ScoredSupport::score() const { return score_of(support_); }

// Each member's change is evaluated with the others fixed, so the joint move is checked before it
// is kept.
bool ScoredSupport::optimise_scales() {
  for (Index round = 0;; ++round) {
    Indices now;
    for (const Member member : support_.members()) now.push_back(member.scale_index);
    const Indices next = evidence_->better_scales(
        support_.rss(), now,
        [&](Index place, Index scale_index) { return support_.rescaling(place, scale_index); });
    if (next == now) return round > 0;
    Support trial = support_;
    for (Index place = 0; place < size(); ++place) {
      if (next[place] != now[place]) trial.rescale(place, next[place]);
    }
    if (!(score_of(trial) > score() + 1e-6)) return round > 0;
    support_ = std::move(trial);
  }
}

double ScoredSupport::log_odds_of(const Support& base, Index term) const {
  const Index k = base.size(), columns = length(base.columns());
  return base.candidates().log_weights[term] - prior_->log_search_prior(k, columns) +
         prior_->log_search_prior(k + 1, columns + base.candidates().width(term));
}

Move ScoredSupport::at_best_scale(const Support& base, double base_score, Index term) const {
  const double rest = base_score + log_odds_of(base, term);
  Move best;
  for (Index scale_index = 0; scale_index < kSlabScales; ++scale_index) {
    const double fit =
        rest + evidence_->log_bayes_factor(base.rss(), base.adding({term, scale_index}));
    // The likelihood is now past its maximum, and no scale's probability exceeds one.
    if (fit <= best.score) break;
    if (const double score = fit + std::log(base.scale_counts().probability(scale_index));
        score > best.score)
      best = {{}, Member{term, scale_index}, score};
  }
  return best;
}

Array& ScoredSupport::entry_scores(const PartialProducts& partials, Index scale_index) const {
  const Candidates& all = support_.candidates();
  const double precision = evidence_->slab_grid().precision(scale_index),
               noise = evidence_->noise_variance(partials.rss);
  const Array &products = partials.products, &unexplained = partials.unexplained;
  const auto gains = products.square() / ((unexplained.max(all.min_pivots) + precision) * noise);
  thread_local Array scratch;
  Array& out = scratch;
  if (all.has_groups()) {
    out.resize(all.size());
    for (Index t = 0; t < all.size(); ++t)
      out[t] = all.width(t) == 1 ? gains[all.starts[t]] + 2 * log_weights_[t] : -kInfinity;
  } else {
    out = gains + 2 * log_weights_;
  }
  for (Index t = 0; t < all.signs.size(); ++t) {
    if (all.signs[t] * products[all.starts[t]] < 0) out[t] = -kInfinity;
  }
  return out;
}

// Entering terms are compared at one slab scale. Only the best single column and the best group are
// then tried at the other scales.
Move ScoredSupport::best_entrant(const Support& base, double base_score, Index scale_index) {
  const auto single = first_best(entry_scores(base.partials(), scale_index));
  const Move move = single ? at_best_scale(base, base_score, *single) : Move{};
  std::optional<Index> group;
  double best = -kInfinity;
  for (const Index t : base.candidates().groups) {
    if (log_weights_[t] == -kInfinity) continue;
    const double odds = evidence_->log_bayes_factor(base.rss(), base.adding({t, scale_index})) +
                        log_odds_of(base, t);
    if (odds > best + 1e-8) best = odds, group = t;
  }
  const Move other = group ? at_best_scale(base, base_score, *group) : Move{};
  return other.score > move.score ? other : move;
}

std::vector<Move> ScoredSupport::best_adds(Index count) {
  const Candidates& all = support_.candidates();
  const Index scale_index = support_.scale_counts().most_common();
  Array& term_scores = entry_scores(support_.partials(), scale_index);
  // A group's entry score is set to that of a typical single column with the same odds.
  const double typical =
      std::log1p(evidence_->information() / evidence_->slab_grid().precision(scale_index));
  for (const Index t : all.groups)
    term_scores[t] =
        2 * (evidence_->log_bayes_factor(support_.rss(), support_.adding({t, scale_index})) +
             log_weights_[t]) +
        typical;
  std::vector<Move> moves;
  const double now = score();
  for (const Index t : highest(term_scores, count)) {
    if (const Move move = at_best_scale(support_, now, t)) moves.push_back(move);
  }
  return moves;
}

Move ScoredSupport::best_drop() const {
  const Candidates& all = support_.candidates();
  const Index k = size(), columns = length(support_.columns());
  const double rest = score() - prior_->log_search_prior(k, columns);
  Move best;
  for (Index place = 0; place < k; ++place) {
    const auto [term, scale_index] = support_.members()[place];
    const double score =
        rest + evidence_->log_bayes_factor(support_.rss(), support_.removing(place)) +
        prior_->log_search_prior(k - 1, columns - all.width(term)) - all.log_weights[term] -
        std::log(support_.scale_counts().probability_given_others(scale_index, scale_index));
    if (!best || score > best.score) best = {place, {}, score};
  }
  return best;
}

std::vector<Move> ScoredSupport::best_swaps() {
  const Matrix regressions = support_.candidates().has_groups() ? Matrix() : support_.regressions();
  std::vector<Move> moves;
  PartialProducts rest = support_.partials();
  for (Index place = 0; place < size(); ++place)
    moves.push_back(best_swap(place, regressions, rest));
  return moves;
}

Move ScoredSupport::best_swap(Index place, const Matrix& regressions, PartialProducts& rest) {
  if (support_.candidates().has_groups()) {
    Support others = support_;
    others.remove(place);
    const Move move = best_entrant(others, score_of(others), support_.members()[place].scale_index);
    return move ? Move{place, move.in, move.score} : move;
  }
  const auto [leaver, scale_index] = support_.members()[place];
  const Change out = support_.removing(place);
  support_.without(place, regressions, rest);
  const auto j = first_best(entry_scores(rest, scale_index));
  if (!j) return {};
  const Change in = rest.adding(*j, evidence_->slab_grid().precision(scale_index));
  const Change both{out.rss + in.rss, out.log_det + in.log_det};
  return {place, Member{*j, scale_index},
          score() + evidence_->log_bayes_factor(support_.rss(), both) + log_weights_[*j] -
              support_.candidates().log_weights[leaver]};
}

// Columns that are of use only together nearly cancel, so their coefficients are large, and the
// pair is tried at a larger slab scale.
void ScoredSupport::add_best_pair(Index count) {
  const Index wide = std::min(support_.scale_counts().most_common() + 2, kSlabScales - 1);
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
  optimise_scales();
  apply({});
}

void ScoredSupport::insert(Member entrant) {
  forbid(entrant.term);
  if (!support_.spans(entrant.term)) support_.insert(entrant);
}

void ScoredSupport::remove(Index place) {
  allow(support_.members()[place].term);
  support_.remove(place);
}

void ScoredSupport::apply(const Move& move) {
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
