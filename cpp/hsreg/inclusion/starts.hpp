// Where the chains start, and what they may jump between.
#pragma once

#include "hsreg/inclusion/approximation.hpp"

namespace hsreg {

// A support, and what is left of it as its weakest term goes each time.
struct NestedSupports {
  NestedSupports(GaussianApproximation& approximation, const Problem& problem,
                 const SupportPrior& prior, const Indices& columns);

  std::vector<Members> members;
  Indices strong;  // the columns of the largest whose terms are all too strong to be stand-ins
};

// The distant supports, each with its likeliest scales and background. If there may be a
// background, the second state is the best one in which it replaces some of the first's terms.
std::vector<State> known_modes(GaussianApproximation& approximation, const SupportPrior& prior,
                               const std::vector<Indices>& distant, const NestedSupports& nested);

Array swap_rates(const Candidates& candidates, const Array& chances);

// `chances` has a guess at each term's probability, as far as there is one.
Target target_of(const GaussianApproximation& approximation, const std::vector<State>& modes,
                 Array chances);

}  // namespace hsreg
