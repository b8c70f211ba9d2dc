// The unit of selection is a term: columns that enter and leave together, such as a factor's
// levels, a user's group, or one feature's effects on several classes.
#pragma once

#include "hsreg/design/columns.hpp"

namespace hsreg {

class Terms {
 public:
  // By default, every column is its own term.
  Terms() = default;
  // Usable columns with the same label, a number below the count of columns, make one term.
  Terms(const Indices& labels, const Columns& columns);

  bool has_groups() const { return !width_.empty(); }
  Index width(Index j) const { return has_groups() ? width_[j] : 1; }
  // Returns the leader of column j's term, which is the term's first column.
  Index leader(Index j) const { return has_groups() ? leader_[j] : j; }

  // Returns all the columns of the terms that these columns belong to. Each term's columns are
  // adjacent, and the terms are in the order of their leaders.
  Indices with_whole_terms(const Indices& columns) const;
  // Returns the number of terms that these columns belong to.
  Index count(const Indices& columns) const;

  // Returns, for each of `columns`, the norm of its term's entries in `values`.
  Array norms(const Indices& columns, const Array& values) const;

 private:
  Indices leaders_of(Indices columns) const;

  Indices leader_, next_, width_;
};

}  // namespace hsreg
