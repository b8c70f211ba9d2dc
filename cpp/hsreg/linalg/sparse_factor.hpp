// A = L D L' for sparse symmetric positive definite matrices that share one pattern.
//
// The ordering is Eigen's AMD. The factorisation is not Eigen's SimplicialLDLT, whose factors
// cannot share one analysis of the pattern, and which gives no entries of the inverse. In CPU time
// over repeats, SimplicialLDLT::compute takes 60 times as long for 1,000 groups, 7 times for 1,000
// groups nested in 100, 3 times for a series of 10,000 rows, and as long for 1,000 groups crossed
// with 200.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

// A triangle by columns.
struct Pattern {
  std::vector<int> starts, rows;

  Index size() const { return length(starts) - 1; }
};

// For each row of an upper triangle, its place in an order that keeps the factor sparse.
Indices sparse_order(const Pattern& upper);

// What all factors of one upper triangle share.
struct FactorPattern {
  explicit FactorPattern(const Pattern& upper);

  Pattern below;  // L under its unit diagonal
  // The columns from here on are full, as those of the smaller of two crossed factors are.
  Index first_full;
  Indices places;  // of A's entries, in a vector of L's and then the diagonal's
};

class SparseFactor {
 public:
  SparseFactor() = default;
  // `pattern` must outlive this.
  SparseFactor(const FactorPattern& pattern, const Vector& entries);

  double log_det() const;
  // A^-1 v and v'A^-1 v
  Vector solve(Vector v) const;
  double quadratic(Vector v) const;
  // A^-1 at A's entries.
  Vector inverse() const;

 private:
  void factor_full_columns(Vector& pivots);
  void solve_lower(Vector& v) const;

  const FactorPattern* pattern_ = nullptr;
  Vector values_;
  Array inverse_pivots_;
};

}  // namespace hsreg
