// A support as the search sees it: its evidence, and its best add, drop and swap moves.
#pragma once

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/support.hpp"

namespace hsreg {

struct Move {
  Index out = -1;  // a place among the members
  Index in = -1;   // a candidate term
  double score = -kInfinity;

  explicit operator bool() const { return out >= 0 || in >= 0; }
};

class Subset {
 public:
  // The first two must outlive this.
  Subset(const Candidates& candidates, const Evidence& evidence, const Indices& members);

  const Support& support() const { return support_; }
  Index size() const { return support_.size(); }
  const Indices& members() const { return support_.members(); }
  double score() const;

  // Brings the slab variance near its best value. Returns whether it had to move.
  bool tune_slab();

  Move best_add();
  // Up to `count` of the best, best first.
  std::vector<Move> best_adds(Index count);
  Move best_drop() const;
  // For each member, the best term to take its place.
  std::vector<Move> best_swaps();

  // A column that proves redundant does not enter, and is not proposed again. Members that are left
  // with a forbidden sign leave too, so the score may fall short of the move's.
  void apply(const Move& move);
  void forbid(Index term) { open_[term] = 0; }

 private:
  double score_after(const Support& base, Worth change, Index terms, Index columns) const;
  Move drop(Index place) const;
  Move best_swap(Index place, const Matrix& regressions);
  Move best_entrant(const Support& base);
  // The first best entrant by the gains in `gain_`, where each term is one column.
  Index strongest(const Array& correlation);
  void insert(Index term);
  void remove(Index place);
  void rebuild(double slab, const Indices& members);

  const Evidence* evidence_;
  Support support_;
  Array open_;  // 1 where a term may enter, else 0
  Array gain_, correlation_, pivots_;
};

}  // namespace hsreg
