// Inclusion probabilities and the posterior mean, by chains over supports that start at a mode.
#pragma once

#include "hsreg/inclusion/background.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

struct InclusionSettings {
  Index max_size = 0;
  double noise = 0;             // as for the search
  double background_prior = 0;  // the probability that there is a background
  bool test_background = true;  // leave it out unless a score test finds a sign of it
  double effort = 1;            // a factor on the chains' greatest length
  uint64_t seed = 0;
};

struct Inclusion {
  Vector probability;  // for each column, that its term is in. A merged copy's goes to its first.
  Fit mean;
  double background_share = 0;
  bool background_is_exact = true;
  double disagreement = 0;  // the largest standard error of a probability, between the chains
  // Equally likely supports, by their terms' first columns, as compressed sparse rows.
  Indices members, starts{0};
};

Inclusion sample_supports(const Problem& problem, const Mode& mode,
                          const InclusionSettings& settings, const Eigensolver& solve);

}  // namespace hsreg
