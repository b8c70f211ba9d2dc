// Exact draws from right-truncated distributions, however little mass the truncation leaves.
#pragma once

#include "hsreg/util/random.hpp"

namespace hsreg {

// Turns a uniform draw into one from the density proportional to exp(-rate x) on (0, 1), by
// inversion.
inline double truncated_exponential(double rate, double uniform) {
  if (std::abs(rate) < 1e-17) return uniform;
  return -std::log1p(uniform * std::expm1(-rate)) / rate;
}

// Draws from a gamma distribution of unit rate and shape >= 1, truncated to lie below `bound`.
inline double truncated_gamma(double shape, double bound, Random& random) {
  while (bound > shape - std::sqrt(shape) / 2) {
    if (const double x = random.gamma(shape); x < bound) return x;
  }
  // The log density is concave, so its tangent at the bound is an envelope for rejection sampling.
  // The draw is bound * (1 - shortfall).
  while (true) {
    const double shortfall = truncated_exponential(shape - 1 - bound, random.uniform());
    if (!(-random.exponential() > (shape - 1) * (std::log1p(-shortfall) + shortfall)))
      return bound * (1 - shortfall);
  }
}

}  // namespace hsreg
