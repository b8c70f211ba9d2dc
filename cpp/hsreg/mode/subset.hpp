// A support within a working set, with what it takes to score all its add, drop and swap moves.
// With A = Z_S'Z_S + I / slab, a move costs O(mk) for m columns in the set and k in the support.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

struct Move {
  Index out = -1;  // a place among the members
  Index in = -1;   // a column of the set
  double score = -kInfinity;

  explicit operator bool() const { return out >= 0 || in >= 0; }
};

class Subset {
 public:
  Subset(WorkingSet& set, const Evidence& evidence, const Indices& members);

  Index size() const { return length(members_); }
  const Indices& members() const { return members_; }
  Vector coef() const { return coef_.head(size()); }
  double score() const { return score_of(size(), log_det_, rss_); }

  // Brings the slab variance near its best value. Returns whether it had to move.
  bool tune_slab();

  Move best_add();

  Move drop(Index place) const;

  Move best_drop() const;

  Move best_swap(Index place);

  // A column that proves redundant does not enter, and is not proposed again.
  void apply(const Move& move);

 private:
  double score_of(Index k, double log_det, double rss) const;

  // Ties, as between duplicate columns, go to the first whatever the rounding.
  Index first_best() const;

  void rebuild(const Indices& members);

  void insert(Index j);

  void remove(Index place);

  WorkingSet* set_;
  const Evidence* evidence_;
  double total_, slab_, rss_ = 0;
  double log_det_ = 0;  // of slab * A
  Indices members_;
  Matrix inverse_;     // A^-1
  Matrix regression_;  // Z'Z_S A^-1
  Vector coef_;        // A^-1 Z_S'y
  Array correlation_;  // Z'(y - Z_S coef)
  Array variance_;     // the pivot that each column would add to A
  Array open_;         // 1 where a column may enter, else 0
  Array least_variance_, gain_;
  Vector novel_;
};

}  // namespace hsreg
