#include "hsreg/mode/explore.hpp"

namespace hsreg {

void Explorer::improve(const Indices& members) {
  Subset subset(set_, evidence_, members);
  for (double reached = -kInfinity;;) {
    climb(subset);
    if (subset.score() <= reached + kProgress) return;
    if (!escaped_from_.insert(key(subset.members())).second) return;
    reached = subset.score();
    overshoot(subset);
    prune(subset);
  }
}

void Explorer::improve_pruned(const Indices& members) {
  Subset subset(set_, evidence_, members);
  settle(subset);
  prune(subset);
  improve(subset.members());
}

std::vector<Indices> Explorer::shortlist(Index count) const {
  std::vector<std::pair<double, const Indices*>> ranked;
  for (const auto& [members, score] : seen_) ranked.emplace_back(-score, &members);
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  std::vector<Indices> out;
  for (Index r = 0; r < std::min(count, length(ranked)); ++r) {
    out.push_back(key(set_.features_at(*ranked[r].second)));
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

std::vector<Move> Explorer::swaps(Subset& subset) const {
  std::vector<Move> moves;
  for (Index place = 0; place < subset.size(); ++place) moves.push_back(subset.best_swap(place));
  return moves;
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
    moves = {subset.best_drop(), subset.size() < max_size_ ? subset.best_add() : Move{}};
    Move move = best_of(moves);
    if (move.score <= subset.score() + kProgress) {
      for (const Move& swap : swaps(subset)) moves.push_back(swap);
      move = best_of(moves);
    }
    if (move.score > subset.score() + kProgress) {
      subset.apply(move);
    } else if (!subset.tune_slab()) {
      break;
    }
    moves.clear();
  }
  record(subset.members(), subset.score());
  for (const Move& move : moves) record(subset, move);
}

void Explorer::settle(Subset& subset) {
  for (Index step = 0; step < 2 * subset.size(); ++step) {
    const Move move = best_of(swaps(subset));
    if (move.score <= subset.score() + kProgress) return;
    subset.apply(move);
  }
}

void Explorer::overshoot(Subset& subset) {
  double peak = subset.score();
  for (Index idle = 0; idle < kPatience && subset.size() < max_size_; ++idle) {
    const Move move = subset.best_add();
    if (!move) break;
    subset.apply(move);
    if (subset.score() > peak) peak = subset.score(), idle = -1;
  }
  subset.tune_slab();
  settle(subset);
  shortfall_ = (best_score_ - subset.score()) / kPatience;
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
  subset = Subset(set_, evidence_, peak_members);
}

}  // namespace hsreg
