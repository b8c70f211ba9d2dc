// Local search over the supports within a working set, on one quadratic approximation.
#pragma once

#include <map>
#include <set>

#include "hsreg/mode/subset.hpp"

namespace hsreg {

// A support this many nats below the best is itself negligible, but with its neighbours may count.
inline constexpr double kReach = 12;

// The first `count` supports that each differ from those before in three terms or more. A chain
// makes smaller changes by itself.
std::vector<Indices> set_apart(const std::vector<Indices>& supports, const Terms& terms,
                               Index count);

class Explorer {
 public:
  // All must outlive this. Supports come and go as columns of the problem.
  Explorer(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
           const Evidence& evidence);

  Indices best() const { return features_of(best_); }
  // In dual form.
  Vector best_residual() const;

  // The log evidence lost for each feature in the last overshoot. It is small when many features
  // are nearly worth selecting.
  double shortfall() const { return shortfall_; }

  // The set has grown, so old dead ends are worth another try.
  void reopen();

  // Climbs from `features` to a local optimum, then tries to escape it by overshooting forward and
  // pruning back, for as long as that helps.
  void improve(const Indices& features);

  // Prunes a large support backward and improves the best of what is left.
  void improve_pruned(const Indices& features);

  // Grows `width` supports side by side, and climbs from the best of each size. Among columns that
  // share strong factors, the first steps of any one climb go to stand-ins.
  void improve_widely(Index width);

  // Looks for optima that no few single moves lead to: by adding pairs, and with `bans` by banning
  // each member of the best support in turn, and then all of them. Returns those that are apart and
  // within reach, best first.
  std::vector<Indices> distant_modes(bool bans);

  // The best supports seen, as sorted features, best first.
  std::vector<Indices> shortlist(Index count) const;

 private:
  static constexpr double kProgress = 1e-6;

  static Indices key(Indices members);
  Indices features_of(const Indices& terms) const;
  Subset subset_of(const Indices& features) const;
  // Takes the cross-products of these terms together, which is faster than one by one.
  void prepare(Indices terms) const;
  Subset subset_with(const Indices& terms) const;
  void improve(Subset subset);
  bool has_room(const Subset& subset, Index count = 1) const;
  // Makes a move that promises progress. Under signs it may bring none, and is then undone.
  bool advance(Subset& subset, const Move& move) const;

  void record(Indices members, double score);

  void record(const Subset& subset, const Move& move);

  static Move best_of(const std::vector<Move>& moves);

  // Takes the best move until none helps, and records the optimum with its best neighbours.
  void climb(Subset& subset);

  // Drops what is of no use, adds the best pair, and climbs if that comes within reach.
  void climb_by_pair(Subset& subset, Index first_terms);

  // Swaps at a fixed size until none helps.
  void settle(Subset& subset);

  // Adds features past the optimum: several may help together though none does alone.
  void overshoot(Subset& subset);

  // Drops features one at a time, and returns to the best support on the way. That is never the
  // empty one, which the search has always seen.
  void prune(Subset& subset);

  WorkingSet& set_;
  const Problem& problem_;
  const SupportPrior& prior_;
  Candidates candidates_;
  const Evidence& evidence_;
  Index patience_;  // the terms that an overshoot adds: about 16 columns
  std::map<Indices, double> seen_;
  std::set<Indices> escaped_from_;
  Indices best_;
  double best_score_ = -kInfinity;
  double shortfall_ = 0;
};

}  // namespace hsreg
