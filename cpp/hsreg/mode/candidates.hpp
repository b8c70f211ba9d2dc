// All that the search and the chain see of a quadratic: the cross-products of some whole terms.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/prior/scales.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

struct Candidates {
  // `set` must hold each term as a run of columns, and outlive this without growing.
  Candidates(WorkingSet& set, const Problem& problem, const SupportPrior& prior, double of_y);

  Index size() const { return length(starts) - 1; }
  Index width(Index term) const { return starts[term + 1] - starts[term]; }
  bool has_groups() const { return size() < zy.size(); }

  // The prior's, for each of a term's columns. A group may be collinear, so its ridge must stay
  // above the rounding error.
  double precision(const ScaleLadder& ladder, Index term, Index rung) const {
    const Index d = width(term);
    return d == 1 ? ladder.precision(rung)
                  : std::max(ladder.precision(rung, d), least_pivots[starts[term]]);
  }

  // Between terms and the set's columns.
  Indices columns_of(const Indices& terms) const;
  Indices terms_of(const Indices& columns) const;

  std::function<const double*(Index)> gram;  // a column of Z'Z
  Vector zy, squared_norms;
  double total;             // |y|^2
  Array least_pivots;       // for each column: a smaller one is rounding error
  Indices starts;           // term t has the columns [starts[t], starts[t + 1])
  Indices groups;           // the terms of several columns
  Indices block_starts;     // for each term, where its block begins
  Vector blocks;            // the groups' own cross-products, one square after another
  std::vector<Kind> kinds;  // of the terms
  Array log_weights;        // for each term, in the prior
  Array signs;  // for each term: that of a single column, or zero. Empty if all are zero.
};

}  // namespace hsreg
