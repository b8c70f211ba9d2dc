// Inclusion probabilities and the posterior mean, by chains over supports that start at modes.
#pragma once

#include "hsreg/inclusion/draws.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

struct InclusionSettings {
  Prior prior;
  // The noise sd, or the square root of the dispersion, if it is known.
  std::optional<double> noise;
  // The prior probability of a background. If it is empty, the default applies.
  std::optional<double> background_probability;
  // Whether a background that is slow, and of which a score test finds no sign, may be left out.
  // That hardly moves the probabilities, but the mean gains from even a faint one.
  bool may_skip_background = false;
  // If this is false, the background may take effects of any size.
  bool makes_claims = true;
  // Whether the posterior mean includes the terms outside the working set, which costs a pass over
  // X.
  bool wants_outside_mean = false;
  // Draws of the unpenalised coefficients cost several passes over X.
  bool wants_draws = false, wants_unpenalized_draws = false;
  double effort = 1;  // This multiplies the chains' length.
  // Good supports that are far apart, as columns, from the mode search.
  std::vector<Indices> distant;
  uint64_t seed = 0;
};

struct Inclusion {
  // For each column, the probability that its term is included. A merged copy's probability goes to
  // its first copy.
  Vector probability;
  Vector error;  // The Monte Carlo standard error of each probability.
  Fit mean;
  double background_share = 0, background_probability = 0;
  bool background_is_skipped = false, background_is_sampled = false;
  // The number of sweeps after the warm-up, summed over the chains.
  Index sweeps = 0;
  // Posterior draws of the support, as compressed sparse rows. Each term is given by its first
  // column.
  Indices members, starts{0};
  CoefficientDraws draws;
};

// Runs the chains from `mode`, and returns their summaries. `solve` decomposes the background's
// kernel.
Inclusion sample_supports(const Problem& problem, const Mode& mode,
                          const InclusionSettings& settings, const Eigensolver& solve);

}  // namespace hsreg
