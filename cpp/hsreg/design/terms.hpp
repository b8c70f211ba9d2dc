// The unit of selection is a term: columns that enter and leave together, such as a factor's
// levels, a user's group, or one feature's effects on several classes.
#pragma once

#include "hsreg/design/columns.hpp"

namespace hsreg {

class Terms {
 public:
  // Every column on its own.
  Terms() = default;
  // Usable columns with the same label, a number below the count of columns, make one term.
  Terms(const Indices& labels, const Columns& columns);

  bool has_groups() const { return !width_.empty(); }
  Index width(Index j) const { return has_groups() ? width_[j] : 1; }
  // The first column of j's term.
  Index leader(Index j) const { return has_groups() ? leader_[j] : j; }

  // The terms that these columns touch, each as a run of all its columns, by their leaders.
  Indices whole(const Indices& columns) const;
  Index count(const Indices& columns) const;

  // For each of `columns`, the norm of its term's entries in `values`.
  Array norms(const Indices& columns, const Array& values) const;

 private:
  Indices leaders_of(Indices columns) const;

  Indices leader_, next_, width_;
};

}  // namespace hsreg
