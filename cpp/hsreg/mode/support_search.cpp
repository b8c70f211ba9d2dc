#include "hsreg/mode/support_search.hpp"

namespace hsreg {

std::vector<Indices> distinct_supports(const std::vector<Indices>& supports, const Terms& terms,
                                       Index count) {
  std::vector<Indices> out;
  for (const Indices& support : supports) {
    const auto is_apart = [&](const Indices& other) {
      Indices differing;
      std::set_symmetric_difference(support.begin(), support.end(), other.begin(), other.end(),
                                    std::back_inserter(differing));
      return terms.count(differing) >= 3;
    };
    if (length(out) < count && std::all_of(out.begin(), out.end(), is_apart))
      out.push_back(support);
  }
  return out;
}

SupportSearch::SupportSearch(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                             const Evidence& evidence)
    : set_(set),
      problem_(problem),
      prior_(prior),
      candidates_(set, problem, prior, evidence.total()),
      evidence_(evidence),
      patience_(
          std::clamp<Index>(16 * problem.n_terms / std::max<Index>(1, problem.n_usable), 4, 16)) {}

void SupportSearch::restart() {
  candidates_ = Candidates(set_, problem_, prior_, evidence_.total());
  escaped_from_.clear();
}

Indices SupportSearch::features_of(const Indices& terms) const {
  return key(set_.features_at(candidates_.columns_of(terms)));
}

ScoredSupport SupportSearch::support_of_columns(const Indices& features) const {
  return support_of_terms(candidates_.terms_of(set_.positions_of(features)));
}

void SupportSearch::prepare(Indices terms) const {
  terms = key(std::move(terms));
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  set_.prepare_gram(candidates_.columns_of(terms));
}

ScoredSupport SupportSearch::support_of_terms(const Indices& terms) const {
  prepare(terms);
  return {candidates_, prior_, evidence_, terms};
}

Vector SupportSearch::best_residual() const {
  const ScoredSupport scored = support_of_terms(best_);
  return set_.residual(scored.support().columns(), scored.support().coef());
}

bool SupportSearch::has_room(const ScoredSupport& scored, Index count) const {
  return scored.size() + count <= prior_.max_size() &&
         real(length(scored.support().columns())) < evidence_.dof();
}

bool SupportSearch::advance(ScoredSupport& scored, const Move& move) const {
  if (candidates_.signs.size() == 0) return scored.apply(move), true;
  ScoredSupport trial = scored;
  trial.apply(move);
  if (trial.score() > scored.score() + kMinGain) return scored = std::move(trial), true;
  if (move.in) scored.forbid(move.in->term);
  return move.in.has_value();
}

void SupportSearch::improve(const Indices& features) { improve(support_of_columns(features)); }

void SupportSearch::beam_search(Index width) {
  std::vector<ScoredSupport> beam{support_of_terms({})}, next;
  for (Index size = 0; size < length(best_) + 3 && !beam.empty(); ++size) {
    std::vector<std::pair<Move, const ScoredSupport*>> moves;
    for (ScoredSupport& scored : beam) {
      if (!has_room(scored)) continue;
      for (const Move& move : scored.best_adds(std::max<Index>(4, 2 * width / length(beam))))
        moves.emplace_back(move, &scored);
    }
    std::stable_sort(moves.begin(), moves.end(),
                     [](auto& a, auto& b) { return a.first.score > b.first.score + kMinGain; });
    std::vector<std::pair<Move, const ScoredSupport*>> chosen;
    std::set<Indices> taken;
    Indices entrants;
    for (const auto& [move, parent] : moves) {
      Indices members = parent->terms();
      members.push_back(move.in->term);
      if (length(chosen) < width && taken.insert(key(members)).second)
        chosen.emplace_back(move, parent), entrants.push_back(move.in->term);
    }
    prepare(entrants);
    // This reuses the memory of the beam from two sizes ago.
    next.resize(chosen.size(), beam[0]);
    for (Index c = 0; c < length(chosen); ++c) {
      (next[c] = *chosen[c].second).apply(chosen[c].first);
      next[c].optimise_scales();
    }
    std::swap(beam, next);
    for (Index rank = 0; rank < length(beam); rank = 3 * rank + 1) {
      ScoredSupport searched = beam[rank];
      local_search(searched);
    }
  }
  improve(support_of_terms(best_));
}

void SupportSearch::improve(ScoredSupport scored) {
  for (double reached = -kInfinity;;) {
    local_search(scored);
    if (scored.score() <= reached + kMinGain) return;
    if (!escaped_from_.insert(key(scored.terms())).second) return;
    reached = scored.score();
    add_past_optimum(scored);
    eliminate_backward(scored);
  }
}

void SupportSearch::improve_after_elimination(const Indices& features) {
  ScoredSupport scored = support_of_columns(features);
  swap_until_stable(scored);
  eliminate_backward(scored);
  improve(support_of_terms(scored.terms()));
}

void SupportSearch::local_search_with_pair(ScoredSupport& scored, Index first_terms) {
  for (Move move; (move = scored.best_drop()).score > scored.score();) scored.apply(move);
  if (has_room(scored, 2)) {
    Indices firsts;
    for (const Move& move : scored.best_adds(first_terms)) firsts.push_back(move.in->term);
    prepare(firsts);
    scored.add_best_pair(first_terms);
  }
  // The window is doubled, since a needless second term lowers the evidence by about its width
  // again.
  if (scored.score() > best_score_ - 2 * kOccamWindow) local_search(scored);
}

// A search without one member costs about m k^2 multiplications, for m candidates and k members. If
// that is too slow for all of them, those that a swap replaces at the least loss are taken. Only a
// few distant modes are kept, and those members are the likeliest to give them.
Indices SupportSearch::members_to_exclude(ScoredSupport scored) const {
  constexpr double kExclusionWork = 2e8;  // This takes a few hundredths of a second.
  Indices places = first_indices(scored.size());
  const double each = real(set_.size()) * square(real(length(scored.support().columns())));
  if (each * real(scored.size()) <= kExclusionWork) return places;
  const std::vector<Move> swaps = scored.best_swaps();
  std::stable_sort(places.begin(), places.end(),
                   [&](Index a, Index b) { return swaps[a].score > swaps[b].score + kMinGain; });
  places.resize(std::lround(kExclusionWork / each));
  return places;
}

std::vector<Indices> SupportSearch::distant_modes(bool with_exclusions) {
  constexpr Index kMaxDistantModes = 5;
  // This is the budget of multiplications for the cross-products of the pairs' first terms. They
  // take under a millisecond.
  constexpr double kPairWork = 3e6;
  const ScoredSupport start = support_of_terms(best_);
  const double per_term = real(set_.size()) * real(set_.size()) / real(candidates_.size()) *
                          (real(set_.design().rows()) + square(real(start.size() + 2)));
  const Index first_terms = std::max<Index>(2, std::lround(kPairWork / per_term));
  std::map<double, Indices, std::greater<>> optima;
  const auto search_from = [&](ScoredSupport& scored) {
    local_search_with_pair(scored, first_terms);
    optima.emplace(scored.score(), features_of(scored.terms()));
  };
  ScoredSupport trial = start;
  search_from(trial);
  for (const Index place : with_exclusions ? members_to_exclude(start) : Indices()) {
    trial = start;
    trial.apply({place, {}}), trial.forbid(start.support().members()[place].term);
    search_from(trial);
  }
  Index searches = with_exclusions ? kMaxDistantModes - 1 : 0;
  for (Indices excluded = start.terms(); !excluded.empty() && --searches >= 0;) {
    trial = support_of_terms({});
    for (const Index term : excluded) trial.forbid(term);
    local_search(trial), search_from(trial);
    if (trial.size() == 0 || trial.score() < best_score_ - kOccamWindow) break;
    for (const Index term : trial.terms()) excluded.push_back(term);
  }
  std::vector<Indices> supports{best()};
  for (const auto& [score, features] : optima) {
    if (score > best_score_ - kOccamWindow) supports.push_back(features);
  }
  return distinct_supports(supports, problem_.terms, kMaxDistantModes + 1);
}

std::vector<Indices> SupportSearch::shortlist(Index count) const {
  std::vector<std::pair<double, const Indices*>> ranked;
  for (const auto& [members, score] : seen_) ranked.emplace_back(-score, &members);
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  std::vector<Indices> out;
  for (Index r = 0; r < std::min(count, length(ranked)); ++r) {
    out.push_back(features_of(*ranked[r].second));
  }
  return out;
}

Indices SupportSearch::key(Indices members) {
  std::sort(members.begin(), members.end());
  return members;
}

void SupportSearch::record(Indices members, double score) {
  if (score > best_score_ + kMinGain) best_score_ = score, best_ = members;
  double& known = seen_.emplace(key(std::move(members)), score).first->second;
  known = std::max(known, score);
}

void SupportSearch::record(const ScoredSupport& scored, const Move& move) {
  if (!move) return;
  Indices members = scored.terms();
  if (move.out) members.erase(members.begin() + *move.out);
  if (move.in) members.push_back(move.in->term);
  record(std::move(members), move.score);
}

Move SupportSearch::best_of(const std::vector<Move>& moves) {
  Move best;
  for (const Move& move : moves) {
    if (move.score > best.score) best = move;
  }
  return best;
}

void SupportSearch::local_search(ScoredSupport& scored) {
  std::vector<Move> moves;
  for (Index step = 0; step < 10 * prior_.max_size() + 50; ++step) {
    moves = {scored.best_drop(), has_room(scored) ? scored.best_add() : Move{}};
    Move move = best_of(moves);
    if (move.score <= scored.score() + kMinGain) {
      for (const Move& swap : scored.best_swaps()) moves.push_back(swap);
      move = best_of(moves);
    }
    if (!(move.score > scored.score() + kMinGain && advance(scored, move)) &&
        !scored.optimise_scales())
      break;
    moves.clear();
  }
  record(scored.terms(), scored.score());
  for (const Move& move : moves) {
    if (move.score <= scored.score() + kMinGain) record(scored, move);
  }
}

void SupportSearch::swap_until_stable(ScoredSupport& scored) {
  for (Index step = 0; step < 2 * scored.size(); ++step) {
    const Move move = best_of(scored.best_swaps());
    if (move.score <= scored.score() + kMinGain || !advance(scored, move)) return;
  }
}

void SupportSearch::add_past_optimum(ScoredSupport& scored) {
  // Beside many terms, the prior makes the best few of pure noise nearly worth adding. So the
  // search looks ahead by at least a quarter of the support.
  const Index patience = std::max(patience_, scored.size() / 4);
  double highest = scored.score();
  for (Index idle = 0; idle < patience && has_room(scored); ++idle) {
    const Move move = scored.best_add();
    if (!move) break;
    scored.apply(move);
    if (scored.score() > highest) highest = scored.score(), idle = -1;
  }
  scored.optimise_scales();
  loss_per_extra_term_ = (best_score_ - scored.score()) / real(patience);
}

void SupportSearch::eliminate_backward(ScoredSupport& scored) {
  // The elimination ends once the log evidence is this far below its highest value.
  constexpr double kMaxDrop = 30;
  Indices best_members = scored.terms();
  double highest = scored.score();
  while (scored.size() > 0 && scored.score() > highest - kMaxDrop) {
    scored.apply(scored.best_drop());
    if (scored.size() % 4 == 0) scored.optimise_scales();
    if (scored.size() > 0 && scored.score() > highest)
      highest = scored.score(), best_members = scored.terms();
  }
  scored = support_of_terms(best_members);
}

}  // namespace hsreg
