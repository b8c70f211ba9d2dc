// A smooth function, as a piecewise polynomial on panels. Python builds it, in
// `_model/shrinkage/tables.py`.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg::prior {

struct Table {
  static constexpr Index kTerms = 10;

  Array edges;
  // Each panel has a column of coefficients, for the powers of a coordinate that runs from -1 to 1
  // across the panel.
  Matrix coefs;
  // The range is also cut into equal cells. This has the panel at the start of each cell, which
  // saves a binary search.
  Indices guide;

  double first() const { return edges[0]; }
  double last() const { return edges[edges.size() - 1]; }

  // Returns the function at x. Beyond the edges it has its value at the nearer edge, and NaN counts
  // as below them.
  double at(double x) const;
  Array at_each(Array x) const;
};

}  // namespace hsreg::prior
