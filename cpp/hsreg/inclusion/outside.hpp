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

// What the terms outside add to the prior of a support inside.
struct OutsideFactors {
  ByRung by_rung[kKinds];  // on the odds of a term on each rung
  double rate = 0;  // beside k terms inside, their number is negative binomial, (k + 1, rate)

  OutsideFactors() { by_rung[kPlain].fill(1), by_rung[kCurve].fill(1); }
  // The chance that they number at most `room`, as the cap on the size requires.
  double chance_to_fit(Index inside, Index room) const;
};

// The terms outside, summed out as if each were orthogonal to all that is fitted:
// docs/probabilities.md, equation (6).
struct Outside {
  // `products` are those of all columns with the mean residual, and `counts` the mean number of
  // terms on each rung inside, of which `curves` are curves.
  Outside(const WorkingSet& set, const Problem& problem, const SupportPrior& prior, Vector products,
          const ByRung& counts, double curves);

  // Their mean coefficients given their terms' chances, for rows of unit curvature.
  Vector mean(const Problem& problem, const Array& chances) const;

  // The sum of their mean squares, in squared standard errors.
  double variance(const Problem& problem, const Array& chances) const;

  Vector products;
  Array squares;  // of each term's z-scores, at its first column
  OutsideFactors factors;
  Array odds;  // of each term, at its first column; zero inside the set
};

}  // namespace hsreg
