// Local search over the supports within a working set, on one quadratic approximation.
#pragma once

#include <map>
#include <set>

#include "hsreg/mode/subset.hpp"

namespace hsreg {

class Explorer {
 public:
  Explorer(WorkingSet& set, const Evidence& evidence, Index max_size)
      : set_(set), evidence_(evidence), max_size_(max_size) {}

  const Indices& best() const { return best_; }

  // The log evidence lost for each feature in the last overshoot. It is small when many features
  // are nearly worth selecting.
  double shortfall() const { return shortfall_; }

  // The set has grown, so old dead ends are worth another try.
  void reopen() { escaped_from_.clear(); }

  // Climbs from `members` to a local optimum, then tries to escape it by overshooting forward and
  // pruning back, for as long as that helps.
  void improve(const Indices& members) {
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

  // Prunes a large support backward and improves the best of what is left.
  void improve_pruned(const Indices& members) {
    Subset subset(set_, evidence_, members);
    settle(subset);
    prune(subset);
    improve(subset.members());
  }

  // The best supports seen, as sorted features, best first.
  std::vector<Indices> shortlist(Index count) const {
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

 private:
  static constexpr double kProgress = 1e-6;
  static constexpr int kPatience = 16;

  static Indices key(Indices members) {
    std::sort(members.begin(), members.end());
    return members;
  }

  void record(Indices members, double score) {
    if (score > best_score_ + kProgress) best_score_ = score, best_ = members;
    double& known = seen_.emplace(key(std::move(members)), score).first->second;
    known = std::max(known, score);
  }

  void record(const Subset& subset, const Move& move) {
    if (!move) return;
    Indices members = subset.members();
    if (move.out >= 0) members.erase(members.begin() + move.out);
    if (move.in >= 0) members.push_back(move.in);
    record(std::move(members), move.score);
  }

  std::vector<Move> swaps(Subset& subset) const {
    std::vector<Move> moves;
    for (Index place = 0; place < subset.size(); ++place) moves.push_back(subset.best_swap(place));
    return moves;
  }

  static Move best_of(const std::vector<Move>& moves) {
    Move best;
    for (const Move& move : moves) {
      if (move.score > best.score) best = move;
    }
    return best;
  }

  // Takes the best move until none helps, and records the optimum with its best neighbours.
  void climb(Subset& subset) {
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

  // Swaps at a fixed size until none helps.
  void settle(Subset& subset) {
    for (Index step = 0; step < 2 * subset.size(); ++step) {
      const Move move = best_of(swaps(subset));
      if (move.score <= subset.score() + kProgress) return;
      subset.apply(move);
    }
  }

  // Adds features past the optimum: several may help together though none does alone.
  void overshoot(Subset& subset) {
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

  // Drops features one at a time, and returns to the best support on the way. That is never the
  // empty one, which the search has always seen.
  void prune(Subset& subset) {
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

  WorkingSet& set_;
  const Evidence& evidence_;
  Index max_size_;
  std::map<Indices, double> seen_;
  std::set<Indices> escaped_from_;
  Indices best_;
  double best_score_ = -kInfinity;
  double shortfall_ = 0;
};

}  // namespace hsreg
