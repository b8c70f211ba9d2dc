// A support as the local search sees it: its score, which is its log evidence, and its best add,
// drop and swap moves.
#pragma once

#include "hsreg/mode/evidence.hpp"

namespace hsreg {

struct Move {
  // The position among the members of the term that leaves.
  std::optional<Index> out;
  std::optional<Member> in;
  double score = -kInfinity;

  explicit operator bool() const { return out || in; }
};

class ScoredSupport {
 public:
  // The first three arguments must outlive this object.
  ScoredSupport(const Candidates& candidates, const SupportPrior& prior, const Evidence& evidence,
                const Indices& terms);

  const Support& support() const { return support_; }
  Index size() const { return support_.size(); }
  Indices terms() const { return support_.terms(); }
  double score() const;

  // Moves the members to their most probable slab scales. Returns whether any had to move.
  bool optimise_scales();

  Move best_add() { return best_entrant(support_, score(), support_.scale_counts().most_common()); }
  // Returns up to `count` of the best additions, best first.
  std::vector<Move> best_adds(Index count);
  Move best_drop() const;
  // Returns, for each member, the best move that replaces it by another term.
  std::vector<Move> best_swaps();
  // Adds the two terms that fit best together, of which one is among the `count` best alone.
  void add_best_pair(Index count);

  // Makes a move. A column that proves redundant does not enter, and is not proposed again. Members
  // that are left with a forbidden sign leave too, so the score may fall short of the move's.
  void apply(const Move& move);
  void forbid(Index term) { log_weights_[term] = -kInfinity; }
  void allow(Index term) { log_weights_[term] = support_.candidates().log_weights[term]; }

 private:
  double score_of(const Support& support) const;
  // Returns the log prior odds of one more term beside those of `base`, without the probability of
  // its slab scale.
  double log_odds_of(const Support& base, Index term) const;
  Move at_best_scale(const Support& base, double base_score, Index term) const;
  Move best_entrant(const Support& base, double base_score, Index scale_index);
  // Returns twice the log odds of adding each term of one column, without the determinant and the
  // prior on the size. The result is scratch space, valid until this thread calls again.
  Array& entry_scores(const PartialProducts& partials, Index scale_index) const;
  Move best_swap(Index place, const Matrix& regressions, PartialProducts& rest);
  void insert(Member entrant);
  void remove(Index place);

  const SupportPrior* prior_;
  const Evidence* evidence_;
  Support support_;
  // Each term's log prior weight, or minus infinity if the term may not enter.
  Array log_weights_;
};

}  // namespace hsreg
