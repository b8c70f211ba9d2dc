// Where the chains start, and what they may jump between.
#pragma once

#include "hsreg/inclusion/approximation.hpp"

namespace hsreg {

// The path of backward elimination from a support, which drops the weakest term at each step.
struct EliminationPath {
  EliminationPath(GaussianApproximation& approximation, const Problem& problem,
                  const SupportPrior& prior, const Indices& columns);

  std::vector<Members> members;
  // The columns of the largest support on the path whose terms are all too strong to be proxies of
  // a background.
  Indices strong;
};

// Returns the best support and the distant ones as states, each with its most probable slab scales
// and background. If there may be a background, the second state is the best one in which it
// replaces some of the first state's terms.
std::vector<State> known_modes(GaussianApproximation& approximation, const SupportPrior& prior,
                               const std::vector<Indices>& distant,
                               const EliminationPath& elimination);

// Returns `ChainTarget::swap_rates`, given each term's inclusion probability.
Array swap_rates(const Candidates& candidates, const Array& probabilities);

// Builds the chains' target and proposals. `probabilities` estimates the inclusion probabilities of
// the first terms, and may be empty.
ChainTarget target_of(const GaussianApproximation& approximation, const std::vector<State>& modes,
                      Array probabilities);

}  // namespace hsreg
