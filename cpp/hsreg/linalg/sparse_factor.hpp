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

// The pattern of a sparse triangular matrix, as compressed sparse columns.
struct Pattern {
  std::vector<int> starts, rows;

  Index size() const { return length(starts) - 1; }
};

// Returns the position of each row of an upper triangle in a fill-reducing order.
Indices sparse_order(const Pattern& upper);

// Returns the number of entries of L below its diagonal, in memory that is linear in the size.
Index count_factor_entries(const Pattern& upper);

// The symbolic factorisation, which all matrices of one pattern share.
struct FactorPattern {
  explicit FactorPattern(const Pattern& upper);

  Pattern below;  // The pattern of L below its unit diagonal.
  // The columns of L from this one on are dense, as those of the smaller of two crossed grouping
  // factors are.
  Index first_full;
  // The position of each of A's entries, in a vector that holds L's entries and then the diagonal.
  Indices places;
};

class SparseFactor {
 public:
  SparseFactor() = default;
  // `pattern` must outlive this.
  SparseFactor(const FactorPattern& pattern, const Vector& entries);

  double log_det() const;
  // `solve` returns A^-1 v, and `quadratic` returns v'A^-1 v.
  Vector solve(Vector v) const;
  double quadratic(Vector v) const;
  // Returns the entries of A^-1 on A's pattern.
  Vector inverse() const;

 private:
  void factor_full_columns(Vector& pivots);
  void solve_lower(Vector& v) const;

  const FactorPattern* pattern_ = nullptr;
  Vector values_;
  Array inverse_pivots_;
};

}  // namespace hsreg
