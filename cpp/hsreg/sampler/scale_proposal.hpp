// The proposal of a local scale, and its Metropolis test with the coefficient integrated out.
#pragma once

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/prior/scale_mixture.hpp"

namespace hsreg {

// The prior seldom proposes a scale fit for a signal, so some proposals come from a wide density,
// reach / (reach + s)^2. A scale s is lambda times `global`.
struct ScaleProposal {
  static constexpr double kWideShare = 0.25;
  // A coefficient beyond this many standard errors counts as a signal.
  static constexpr double kSignalThreshold = 4;

  const prior::LocalScale& local;
  Array global, reach;

  Array draw(Random& random) const {
    const Array from_prior = global * local.draw(global.size(), random);
    const Array choice = random.uniforms(global.size());
    const Array wide = reach * choice / (kWideShare - choice);
    return (choice < kWideShare).select(wide, from_prior);
  }

  // Returns the prior's density divided by the proposal's.
  prior::Densities ratio(const Array& scales) const {
    prior::Densities out = local.density(scales / global);
    const Array density = out.values / global;
    Array proposal = (1 - kWideShare) * density;
    if (out.has_factors()) proposal *= exps(out.log_factors);
    out.values = density / (proposal + kWideShare * reach / (reach + scales).square());
    return out;
  }
};

struct ScaleCandidates {
  // The arguments are the coefficients' prior variances divided by sigma^2, the columns' squared
  // norms, and the scales' prior density divided by that of their proposal.
  ScaleCandidates(const Array& prior_variance, const Array& norms, prior::Densities ratio)
      : weight(std::move(ratio)) {
    const Array inflation = 1 + norms * prior_variance;
    variance = prior_variance / inflation, weight.values = weight.values.square() / inflation;
    weight.log_factors *= 2;
  }

  // The coefficient's posterior variance given the scale, divided by sigma^2.
  Array variance;
  // The square of the prior's density over the proposal's, times the likelihood's normalising
  // constant.
  prior::Densities weight;
};

// Returns a random threshold for each column's Metropolis test. With d = z_j'(the residual without
// column j), the proposal is accepted when d^2 (next.variance - now.variance) exceeds it.
inline Array acceptance_thresholds(const ScaleCandidates& now, const ScaleCandidates& next,
                                   double sigma, Random& random) {
  Array out =
      logs(random.uniforms(now.variance.size()).square() * now.weight.values / next.weight.values);
  if (now.weight.has_factors()) out += now.weight.log_factors;
  if (next.weight.has_factors()) out -= next.weight.log_factors;
  out *= square(sigma);
  return out;
}

}  // namespace hsreg
