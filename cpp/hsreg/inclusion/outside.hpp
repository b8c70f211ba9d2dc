// The terms outside the chains' working set: which of them to bring in, and how likely the rest
// are.
#pragma once

#include "hsreg/mode/screening.hpp"
#include "hsreg/prior/scales.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

// Adds the terms, of about `count` columns, that are strongest by their products with a residual.
void add_strongest(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                   const Vector& products, Index count);

// Adds the terms that could stand in for those of a fit.
void add_stand_ins(WorkingSet& set, const Problem& problem, const Fit& fit);

// The terms outside, summed out as if each were orthogonal to all that is fitted:
// docs/probabilities.md, equation (6).
struct Outside {
  // `products` are those of all columns with the mean residual, and `counts` the mean number of
  // terms on each rung inside.
  Outside(const WorkingSet& set, const Problem& problem, const SupportPrior& prior,
          const Vector& products, const ByRung& counts);

  ByRung factors;  // on the prior odds of each rung
  Array odds;      // of each term, at its first column; zero inside the set
};

}  // namespace hsreg
