#pragma once

#include <cmath>

#include "hsreg/util/types.hpp"

namespace hsreg {

// Returns log Gamma(x) for x > 0, by Stirling's series. std::lgamma writes to a global, and so is
// not safe in threads.
inline double log_gamma(double x) {
  double skipped = 1;
  for (; x < 12; x += 1) skipped *= x;
  const double s = 1 / (x * x),
               series = (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s / 1680))) / x;
  return (x - 0.5) * std::log(x) - x + 0.5 * std::log(2 * kPi) + series - std::log(skipped);
}

}  // namespace hsreg
