// A smooth function as a polynomial on each of some panels. `_model/shrinkage/tables.py` makes it.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg::prior {

struct Table {
  static constexpr Index kTerms = 10;

  Array edges;
  Matrix coefs;   // a column for each panel: the powers of the place in it, which runs from -1 to 1
  Indices guide;  // the panel at the start of each of some equal cells, which saves a search

  double first() const { return edges[0]; }
  double last() const { return edges[edges.size() - 1]; }

  // Beyond the edges, the value at the nearer one. NaN counts as below them.
  double at(double x) const;
  Array at_each(Array x) const;
};

}  // namespace hsreg::prior
