#include "hsreg/mode/explore.hpp"

namespace hsreg {

std::vector<Indices> set_apart(const std::vector<Indices>& supports, const Terms& terms,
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

Explorer::Explorer(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                   const Evidence& evidence)
    : set_(set),
      problem_(problem),
      prior_(prior),
      candidates_(set, problem, prior, evidence.total()),
      evidence_(evidence),
      patience_(
          std::clamp<Index>(16 * problem.n_terms / std::max<Index>(1, problem.n_usable), 4, 16)) {}

void Explorer::reopen() {
  candidates_ = Candidates(set_, problem_, prior_, evidence_.total());
  escaped_from_.clear();
}

Indices Explorer::features_of(const Indices& terms) const {
  return key(set_.features_at(candidates_.columns_of(terms)));
}

Subset Explorer::subset_of(const Indices& features) const {
  return subset_with(candidates_.terms_of(set_.positions_of(features)));
}

void Explorer::prepare(Indices terms) const {
  terms = key(std::move(terms));
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  set_.prepare_gram(candidates_.columns_of(terms));
}

Subset Explorer::subset_with(const Indices& terms) const {
  prepare(terms);
  return {candidates_, prior_, evidence_, terms};
}

Vector Explorer::best_residual() const {
  const Subset subset = subset_with(best_);
  return set_.residual(subset.support().columns(), subset.support().coef());
}

bool Explorer::has_room(const Subset& subset, Index count) const {
  return subset.size() + count <= prior_.max_size() &&
         real(length(subset.support().columns())) < evidence_.dof();
}

bool Explorer::advance(Subset& subset, const Move& move) const {
  if (candidates_.signs.size() == 0) return subset.apply(move), true;
  Subset trial = subset;
  trial.apply(move);
  if (trial.score() > subset.score() + kProgress) return subset = std::move(trial), true;
  if (move.in) subset.forbid(move.in->term);
  return move.in.has_value();
}

void Explorer::improve(const Indices& features) { improve(subset_of(features)); }

void Explorer::improve_widely(Index width) {
  std::vector<Subset> beam{subset_with({})}, next;
  for (Index size = 0; size < length(best_) + 3 && !beam.empty(); ++size) {
    std::vector<std::pair<Move, const Subset*>> moves;
    for (Subset& subset : beam) {
      if (!has_room(subset)) continue;
      for (const Move& move : subset.best_adds(std::max<Index>(4, 2 * width / length(beam))))
        moves.emplace_back(move, &subset);
    }
    std::stable_sort(moves.begin(), moves.end(),
                     [](auto& a, auto& b) { return a.first.score > b.first.score + kProgress; });
    std::vector<std::pair<Move, const Subset*>> chosen;
    std::set<Indices> taken;
    Indices entrants;
    for (const auto& [move, parent] : moves) {
      Indices members = parent->terms();
      members.push_back(move.in->term);
      if (length(chosen) < width && taken.insert(key(members)).second)
        chosen.emplace_back(move, parent), entrants.push_back(move.in->term);
    }
    prepare(entrants);
    next.resize(chosen.size(), beam[0]);  // the last level but one lends its memory
    for (Index c = 0; c < length(chosen); ++c) {
      (next[c] = *chosen[c].second).apply(chosen[c].first);
      next[c].tune_scales();
    }
    std::swap(beam, next);
    for (Index rank = 0; rank < length(beam); rank = 3 * rank + 1) {
      Subset climber = beam[rank];
      climb(climber);
    }
  }
  improve(subset_with(best_));
}

void Explorer::improve(Subset subset) {
  for (double reached = -kInfinity;;) {
    climb(subset);
    if (subset.score() <= reached + kProgress) return;
    if (!escaped_from_.insert(key(subset.terms())).second) return;
    reached = subset.score();
    overshoot(subset);
    prune(subset);
  }
}

void Explorer::improve_pruned(const Indices& features) {
  Subset subset = subset_of(features);
  settle(subset);
  prune(subset);
  improve(subset_with(subset.terms()));
}

void Explorer::climb_by_pair(Subset& subset, Index first_terms) {
  for (Move move; (move = subset.best_drop()).score > subset.score();) subset.apply(move);
  if (has_room(subset, 2)) {
    Indices firsts;
    for (const Move& move : subset.best_adds(first_terms)) firsts.push_back(move.in->term);
    prepare(firsts);
    subset.add_best_pair(first_terms);
  }
  // A needless second term costs about as much again.
  if (subset.score() > best_score_ - 2 * kReach) climb(subset);
}

std::vector<Indices> Explorer::distant_modes(bool bans) {
  constexpr Index kMost = 5;
  // Multiplications for the cross-products of the pairs' first terms: under a millisecond.
  constexpr double kPairWork = 3e6;
  const Subset start = subset_with(best_);
  const double per_term = real(set_.size()) * real(set_.size()) / real(candidates_.size()) *
                          (real(set_.design().rows()) + square(real(start.size() + 2)));
  const Index first_terms = std::max<Index>(2, std::lround(kPairWork / per_term));
  std::map<double, Indices, std::greater<>> optima;
  const auto search_from = [&](Subset& subset) {
    climb_by_pair(subset, first_terms);
    optima.emplace(subset.score(), features_of(subset.terms()));
  };
  Subset trial = start;
  search_from(trial);
  for (Index place = 0; bans && place < start.size(); ++place) {
    trial = start;
    trial.apply({place, {}}), trial.forbid(start.support().members()[place].term);
    search_from(trial);
  }
  Index searches = bans * (kMost - 1);
  for (Indices banned = start.terms(); !banned.empty() && --searches >= 0;) {
    trial = subset_with({});
    for (const Index term : banned) trial.forbid(term);
    climb(trial), search_from(trial);
    if (trial.size() == 0 || trial.score() < best_score_ - kReach) break;
    for (const Index term : trial.terms()) banned.push_back(term);
  }
  std::vector<Indices> supports{best()};
  for (const auto& [score, features] : optima) {
    if (score > best_score_ - kReach) supports.push_back(features);
  }
  return set_apart(supports, problem_.terms, kMost + 1);
}

std::vector<Indices> Explorer::shortlist(Index count) const {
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

Indices Explorer::key(Indices members) {
  std::sort(members.begin(), members.end());
  return members;
}

void Explorer::record(Indices members, double score) {
  if (score > best_score_ + kProgress) best_score_ = score, best_ = members;
  double& known = seen_.emplace(key(std::move(members)), score).first->second;
  known = std::max(known, score);
}

void Explorer::record(const Subset& subset, const Move& move) {
  if (!move) return;
  Indices members = subset.terms();
  if (move.out) members.erase(members.begin() + *move.out);
  if (move.in) members.push_back(move.in->term);
  record(std::move(members), move.score);
}

Move Explorer::best_of(const std::vector<Move>& moves) {
  Move best;
  for (const Move& move : moves) {
    if (move.score > best.score) best = move;
  }
  return best;
}

void Explorer::climb(Subset& subset) {
  std::vector<Move> moves;
  for (Index step = 0; step < 10 * prior_.max_size() + 50; ++step) {
    moves = {subset.best_drop(), has_room(subset) ? subset.best_add() : Move{}};
    Move move = best_of(moves);
    if (move.score <= subset.score() + kProgress) {
      for (const Move& swap : subset.best_swaps()) moves.push_back(swap);
      move = best_of(moves);
    }
    if (!(move.score > subset.score() + kProgress && advance(subset, move)) &&
        !subset.tune_scales())
      break;
    moves.clear();
  }
  record(subset.terms(), subset.score());
  for (const Move& move : moves) {
    if (move.score <= subset.score() + kProgress) record(subset, move);
  }
}

void Explorer::settle(Subset& subset) {
  for (Index step = 0; step < 2 * subset.size(); ++step) {
    const Move move = best_of(subset.best_swaps());
    if (move.score <= subset.score() + kProgress || !advance(subset, move)) return;
  }
}

void Explorer::overshoot(Subset& subset) {
  double peak = subset.score();
  for (Index idle = 0; idle < patience_ && has_room(subset); ++idle) {
    const Move move = subset.best_add();
    if (!move) break;
    subset.apply(move);
    if (subset.score() > peak) peak = subset.score(), idle = -1;
  }
  subset.tune_scales();
  shortfall_ = (best_score_ - subset.score()) / real(patience_);
}

void Explorer::prune(Subset& subset) {
  Indices peak_members = subset.terms();
  double peak = subset.score();
  while (subset.size() > 0 && subset.score() > peak - 30) {
    subset.apply(subset.best_drop());
    if (subset.size() % 4 == 0) subset.tune_scales();
    if (subset.size() > 0 && subset.score() > peak)
      peak = subset.score(), peak_members = subset.terms();
  }
  subset = subset_with(peak_members);
}

}  // namespace hsreg
