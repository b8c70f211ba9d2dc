// The Metropolis test of a proposed local scale, with its coefficient integrated out.
#pragma once

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

struct ScaleCandidates {
  // From the coefficients' prior variances over sigma^2, the columns' squared norms, and the
  // scales' prior density over that of their proposal.
  ScaleCandidates(const Array& prior_variance, const Array& norms, const Array& density_ratio) {
    const Array spread = 1 + norms * prior_variance;
    variance = prior_variance / spread, weight = density_ratio.square() / spread;
  }

  Array variance;  // of the coefficient given the scale, over sigma^2
  Array weight;    // squared: prior over proposal, times the likelihood's normalising factor
};

// With d = z_j'(residual without j), accept when d^2 (next - now variance) passes the hurdle.
inline Array hurdles(const ScaleCandidates& now, const ScaleCandidates& next, double sigma,
                     Random& random) {
  return square(sigma) *
         logs(random.uniforms(now.weight.size()).square() * now.weight / next.weight);
}

}  // namespace hsreg
