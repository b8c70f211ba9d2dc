// A support as the search sees it: its evidence, and its best add, drop and swap moves.
#pragma once

#include "hsreg/mode/evidence.hpp"

namespace hsreg {

struct Move {
  std::optional<Index> out;  // a place among the members
  std::optional<Member> in;
  double score = -kInfinity;

  explicit operator bool() const { return out || in; }
};

class Subset {
 public:
  // The first three must outlive this.
  Subset(const Candidates& candidates, const SupportPrior& prior, const Evidence& evidence,
         const Indices& terms);

  const Support& support() const { return support_; }
  Index size() const { return support_.size(); }
  Indices terms() const { return support_.terms(); }
  double score() const;

  // Moves the members to their likeliest rungs. Returns whether any had to move.
  bool tune_scales();

  Move best_add() { return best_entrant(support_, score(), support_.rungs().fullest()); }
  // Up to `count` of the best, best first.
  std::vector<Move> best_adds(Index count);
  Move best_drop() const;
  // For each member, the best term to take its place and its rung.
  std::vector<Move> best_swaps();
  // Adds the two terms that fit best together, of which one is among the `count` best alone.
  void add_best_pair(Index count);

  // A column that proves redundant does not enter, and is not proposed again. Members that are left
  // with a forbidden sign leave too, so the score may fall short of the move's.
  void apply(const Move& move);
  void forbid(Index term) { bonus_[term] = -kInfinity; }
  void allow(Index term) { bonus_[term] = support_.candidates().log_weights[term]; }

 private:
  double score_of(const Support& support) const;
  // The log prior odds of one more term beside those of `base`, but for its rung.
  double log_odds_of(const Support& base, Index term) const;
  Move at_best_rung(const Support& base, double base_score, Index term) const;
  Move best_entrant(const Support& base, double base_score, Index rung);
  // For the terms of one column: twice the log odds, but for the determinant and the size. The
  // result is scratch, valid until this thread calls again.
  Array& merits(const Outsiders& outsiders, Index rung) const;
  Move best_swap(Index place, const Matrix& regressions, Outsiders& rest);
  void insert(Member entrant);
  void remove(Index place);

  const SupportPrior* prior_;
  const Evidence* evidence_;
  Support support_;
  Array bonus_;  // for each term: its log weight, or minus infinity if it may not enter
};

}  // namespace hsreg
