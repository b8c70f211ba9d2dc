// The cross-products of the terms in a working set. They are all that the mode search and the
// chains see of a quadratic approximation.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/prior/slab_scales.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

struct Candidates {
  // `set` must hold each term as a run of columns, and outlive this without growing.
  Candidates(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
             double total_squares);

  Index size() const { return length(starts) - 1; }
  Index width(Index term) const { return starts[term + 1] - starts[term]; }
  bool has_groups() const { return size() < zy.size(); }

  // Returns the prior precision of each of a term's coefficients. A group may be collinear, so its
  // precision is kept above the rounding error.
  double precision(const SlabGrid& slab_grid, Index term, Index scale_index) const {
    const Index d = width(term);
    return d == 1 ? slab_grid.precision(scale_index)
                  : std::max(slab_grid.precision(scale_index, d), min_pivots[starts[term]]);
  }

  // These convert between terms and the positions of their columns in the working set.
  Indices columns_of(const Indices& terms) const;
  Indices terms_of(const Indices& columns) const;

  std::function<const double*(Index)> gram;  // This returns one column of Z'Z.
  Vector zy, squared_norms;
  double total;  // The total sum of squares, |y|^2.
  // For each column, a pivot below this value is rounding error.
  Array min_pivots;
  Indices starts;  // Term t has the columns [starts[t], starts[t + 1]).
  Indices groups;  // The terms that have several columns.
  // For each term, the position at which its block begins in `blocks`.
  Indices block_starts;
  Vector blocks;            // The Gram matrix of each group's own columns, one after another.
  std::vector<Kind> kinds;  // The kind of each term.
  Array log_weights;        // The log prior weight of each term.
  // The sign constraint of each term of one column, and zero for a group. It is empty if no column
  // is constrained.
  Array signs;
};

}  // namespace hsreg
