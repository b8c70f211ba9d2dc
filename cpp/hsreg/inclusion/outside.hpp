// The terms outside the chains' working set: which of them to bring in, and the inclusion
// probabilities of the rest.
#pragma once

#include "hsreg/mode/screening.hpp"
#include "hsreg/prior/slab_scales.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

// Adds to the working set the terms with the highest screening scores, about `count` columns in
// all. `products` has every column's product with a residual.
void add_top_scoring(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                     const Vector& products, Index count);

// Adds to the working set the correlated proxies of a fit's terms.
void add_proxies(WorkingSet& set, const Problem& problem, const Fit& fit);

// The factors by which summing out the terms outside the working set changes the prior of a support
// inside it.
struct OutsideFactors {
  // These multiply the prior odds of a term of each kind at each slab scale.
  PerScale by_scale[kKinds];
  // Beside k terms inside, the number included outside is negative binomial with the parameters (k
  // + 1, rate).
  double rate = 0;

  OutsideFactors() { by_scale[kLinear].fill(1), by_scale[kCurve].fill(1); }
  // Returns the probability that at most `room` terms are included outside, as the cap on the size
  // requires.
  double probability_within_cap(Index inside, Index room) const;
};

// The terms outside the working set, summed out as if each were orthogonal to all that is fitted:
// docs/model/computation.md, equation (6).
struct OutsideTerms {
  // `products` has every column's product with the mean residual. `counts` has the mean number of
  // terms included inside the set at each slab scale, and `curves` is the mean number of those that
  // are curves.
  OutsideTerms(const WorkingSet& set, const Problem& problem, const SupportPrior& prior,
               Vector products, const PerScale& counts, double curves);

  // Returns the posterior mean of each column's coefficient, given the terms' inclusion
  // probabilities, for rows of unit curvature.
  Vector mean(const Problem& problem, const Array& probabilities) const;

  // Returns the sum of the coefficients' posterior mean squares, in squared standard errors.
  double variance(const Problem& problem, const Array& probabilities) const;

  Vector products;
  // The sum of each term's squared z-scores, held at its first column.
  Array squared_z;
  OutsideFactors factors;
  // Each term's posterior odds, held at its first column. They are zero inside the working set.
  Array odds;
};

}  // namespace hsreg
