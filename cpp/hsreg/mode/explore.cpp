#include "hsreg/mode/explore.hpp"

namespace hsreg {

Explorer::Explorer(WorkingSet& set, const Problem& problem, const Evidence& evidence,
                   Index max_size)
    : set_(set),
      problem_(problem),
      candidates_(set, problem),
      evidence_(evidence),
      max_size_(max_size),
      patience_(
          std::clamp<Index>(16 * problem.n_terms / std::max<Index>(1, problem.n_usable), 4, 16)) {}

void Explorer::reopen() {
  candidates_ = Candidates(set_, problem_);
  escaped_from_.clear();
}

Indices Explorer::features_of(const Indices& terms) const {
  return key(set_.features_at(candidates_.columns_of(terms)));
}

Subset Explorer::subset_of(const Indices& features) const {
  return {candidates_, evidence_, candidates_.terms_of(set_.positions_of(features))};
}

Vector Explorer::best_residual() const {
  const Subset subset(candidates_, evidence_, best_);
  return set_.residual(subset.support().columns(), subset.support().coef());
}

bool Explorer::has_room(const Subset& subset) const {
  return subset.size() < max_size_ && real(length(subset.support().columns())) < evidence_.dof();
}

bool Explorer::advance(Subset& subset, const Move& move) const {
  if (candidates_.signs.size() == 0) return subset.apply(move), true;
  Subset trial = subset;
  trial.apply(move);
  if (trial.score() > subset.score() + kProgress) return subset = std::move(trial), true;
  if (move.in >= 0) subset.forbid(move.in);
  return move.in >= 0;
}

void Explorer::improve(const Indices& features) { improve(subset_of(features)); }

void Explorer::improve_widely(Index width) {
  std::vector<Subset> beam{Subset(candidates_, evidence_, {})};
  for (Index size = 0; size < length(best_) + 3 && !beam.empty(); ++size) {
    std::vector<std::pair<Move, const Subset*>> moves;
    for (Subset& subset : beam) {
      if (!has_room(subset)) continue;
      for (const Move& move : subset.best_adds(std::max<Index>(4, 2 * width / length(beam))))
        moves.emplace_back(move, &subset);
    }
    std::stable_sort(moves.begin(), moves.end(),
                     [](auto& a, auto& b) { return a.first.score > b.first.score + kProgress; });
    std::vector<Subset> next;
    std::set<Indices> taken;
    for (const auto& [move, parent] : moves) {
      Indices members = parent->members();
      members.push_back(move.in);
      if (length(next) == width || !taken.insert(key(members)).second) continue;
      next.emplace_back(*parent).apply(move);
      next.back().tune_slab();
    }
    beam = std::move(next);
    for (Index rank = 0; rank < length(beam); rank = 3 * rank + 1) {
      Subset climber = beam[rank];
      climb(climber);
    }
  }
  improve(Subset(candidates_, evidence_, best_));
}

void Explorer::improve(Subset subset) {
  for (double reached = -kInfinity;;) {
    climb(subset);
    if (subset.score() <= reached + kProgress) return;
    if (!escaped_from_.insert(key(subset.members())).second) return;
    reached = subset.score();
    overshoot(subset);
    prune(subset);
  }
}

void Explorer::improve_pruned(const Indices& features) {
  Subset subset = subset_of(features);
  settle(subset);
  prune(subset);
  improve(Subset(candidates_, evidence_, subset.members()));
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
  Indices members = subset.members();
  if (move.out >= 0) members.erase(members.begin() + move.out);
  if (move.in >= 0) members.push_back(move.in);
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
  for (Index step = 0; step < 10 * max_size_ + 50; ++step) {
    moves = {subset.best_drop(), has_room(subset) ? subset.best_add() : Move{}};
    Move move = best_of(moves);
    if (move.score <= subset.score() + kProgress) {
      for (const Move& swap : subset.best_swaps()) moves.push_back(swap);
      move = best_of(moves);
    }
    if (!(move.score > subset.score() + kProgress && advance(subset, move)) && !subset.tune_slab())
      break;
    moves.clear();
  }
  record(subset.members(), subset.score());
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
  subset.tune_slab();
  settle(subset);
  shortfall_ = (best_score_ - subset.score()) / real(patience_);
}

void Explorer::prune(Subset& subset) {
  Indices peak_members = subset.members();
  double peak = subset.score();
  while (subset.size() > 0 && subset.score() > peak - 30) {
    subset.apply(subset.best_drop());
    if (subset.size() % 4 == 0) subset.tune_slab();
    if (subset.size() > 0 && subset.score() > peak)
      peak = subset.score(), peak_members = subset.members();
  }
  subset = Subset(candidates_, evidence_, peak_members);
}

}  // namespace hsreg
