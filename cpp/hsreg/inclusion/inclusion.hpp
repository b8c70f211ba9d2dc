// Inclusion probabilities and the posterior mean, by chains over supports that start at modes.
#pragma once

#include "hsreg/inclusion/draws.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

struct InclusionSettings {
  Prior prior;
  std::optional<double> noise;              // as for the search
  std::optional<double> background_chance;  // the prior probability of one, if not the default
  // Whether a background that is slow, and of which a score test finds no sign, may be left out.
  // That hardly moves the probabilities, but the mean gains from even a faint one.
  bool may_skip_background = false;
  bool makes_claims = true;       // if not, the background may take effects of any size
  bool wants_whole_mean = false;  // with the terms outside the working set, at a pass over X
  bool wants_draws = false, wants_free_draws = false;  // the second costs passes over X
  double effort = 1;                                   // a factor on the chains' length
  std::vector<Indices> distant;                        // from the search
  uint64_t seed = 0;
};

struct Inclusion {
  Vector probability;  // for each column, that its term is in. A merged copy's goes to its first.
  Vector error;        // its standard error, from the differences between the chains
  Fit mean;
  double background_share = 0, background_chance = 0;
  bool background_is_skipped = false, background_is_sampled = false;
  Index sweeps = 0;  // of all chains together, after the warm-up
  // Equally likely supports, by their terms' first columns, as compressed sparse rows.
  Indices members, starts{0};
  CoefficientDraws draws;
};

Inclusion sample_supports(const Problem& problem, const Mode& mode,
                          const InclusionSettings& settings, const Eigensolver& solve);

}  // namespace hsreg
