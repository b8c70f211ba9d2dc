// Local search over the supports within a working set, on one quadratic approximation.
#pragma once

#include <map>
#include <set>

#include "hsreg/mode/scored_support.hpp"

namespace hsreg {

// The width of Occam's window, in log evidence. A support this far below the best is itself
// negligible, but with its neighbours may count.
inline constexpr double kOccamWindow = 12;

// Returns the first `count` supports that each differ in three terms or more from those kept
// before. A chain makes smaller changes by itself.
std::vector<Indices> distinct_supports(const std::vector<Indices>& supports, const Terms& terms,
                                       Index count);

class SupportSearch {
 public:
  // All arguments must outlive this object. The public methods take and return supports as columns
  // of the problem.
  SupportSearch(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                const Evidence& evidence);

  Indices best() const { return features_of(best_); }
  // Returns the best support's residual, in dual form.
  Vector best_residual() const;

  // Returns the log evidence that was lost for each term added past the last local optimum. It is
  // small when many features are nearly worth selecting.
  double loss_per_extra_term() const { return loss_per_extra_term_; }

  // Restarts the search after the working set has grown, so that earlier local optima are tried
  // again.
  void restart();

  // Runs a local search from `features`. It then tries to escape the local optimum by forward
  // selection past it and backward elimination, for as long as that helps.
  void improve(const Indices& features);

  // Runs backward elimination on a large support, and improves the best support on that path.
  void improve_after_elimination(const Indices& features);

  // Grows a beam of `width` supports, and runs a local search from the best of each size. Among
  // columns that share strong factors, the first steps of any single search go to correlated
  // proxies.
  void beam_search(Index width);

  // Looks for optima that no short sequence of single moves reaches, by adding pairs of terms. If
  // `with_exclusions` is true, it also excludes members of the best support in turn, and then
  // all of them. Returns the distinct optima within Occam's window, best first.
  std::vector<Indices> distant_modes(bool with_exclusions);

  // Returns the best supports seen, as sorted columns, best first.
  std::vector<Indices> shortlist(Index count) const;

 private:
  // A smaller gain in log evidence may be rounding error.
  static constexpr double kMinGain = 1e-6;

  static Indices key(Indices members);
  Indices features_of(const Indices& terms) const;
  ScoredSupport support_of_columns(const Indices& features) const;
  // Computes the cross-products of these terms together, which is faster than one by one.
  void prepare(Indices terms) const;
  ScoredSupport support_of_terms(const Indices& terms) const;
  void improve(ScoredSupport scored);
  bool has_room(const ScoredSupport& scored, Index count = 1) const;
  // Makes a move that promises a gain. Under sign constraints it may bring none, and is then
  // undone. Returns whether the search can go on.
  bool advance(ScoredSupport& scored, const Move& move) const;

  void record(Indices members, double score);

  void record(const ScoredSupport& scored, const Move& move);

  static Move best_of(const std::vector<Move>& moves);

  // Takes the best move until none helps, and records the optimum with its best neighbours.
  void local_search(ScoredSupport& scored);

  // Drops the terms that lower the evidence, adds the best pair, and runs a local search if the
  // result is near enough to the best support.
  void local_search_with_pair(ScoredSupport& scored, Index first_terms);

  // Returns the places of the members that `distant_modes` excludes in turn.
  Indices members_to_exclude(ScoredSupport scored) const;

  // Swaps terms at a fixed size until no swap helps.
  void swap_until_stable(ScoredSupport& scored);

  // Adds terms past the optimum, since several may help together though none does alone.
  void add_past_optimum(ScoredSupport& scored);

  // Drops terms one at a time, and returns to the best support on the way. That is never the empty
  // one, which the search has always seen.
  void eliminate_backward(ScoredSupport& scored);

  WorkingSet& set_;
  const Problem& problem_;
  const SupportPrior& prior_;
  Candidates candidates_;
  const Evidence& evidence_;
  // The fewest terms that are added past an optimum. They have about 16 columns in all.
  Index patience_;
  std::map<Indices, double> seen_;
  std::set<Indices> escaped_from_;
  Indices best_;
  double best_score_ = -kInfinity;
  double loss_per_extra_term_ = 0;
};

}  // namespace hsreg
