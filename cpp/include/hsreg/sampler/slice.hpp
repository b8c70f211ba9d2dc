#pragma once

#include "hsreg/sampler/random.hpp"

namespace hsreg {

// One slice-sampling update (Neal 2003, stepping out) of a variable that now stands at zero.
// Returns its new value. NaN counts as zero density.
template <class LogDensity>
double slice_step(double width, LogDensity&& log_density, Random& random) {
  constexpr Index kMostSteps = 32;
  const double level = log_density(0.0) - random.exponential();
  double left = -width * random.uniform(), right = left + width;
  Index to_left = random.index(kMostSteps), to_right = kMostSteps - 1 - to_left;
  while (to_left-- > 0 && log_density(left) > level) left -= width;
  while (to_right-- > 0 && log_density(right) > level) right += width;
  while (right - left > 1e-14 * width) {
    const double x = left + (right - left) * random.uniform();
    if (log_density(x) > level) return x;
    (x < 0 ? left : right) = x;
  }
  return 0;
}

}  // namespace hsreg
