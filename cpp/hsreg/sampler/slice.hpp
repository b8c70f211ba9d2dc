// Slice sampling (Neal 2003) of a variable that now stands at zero. NaN counts as zero density.
#pragma once

#include "hsreg/util/random.hpp"

namespace hsreg {

struct Slice {
  double level, left, right;

  // Draws a level, and steps out until both ends are below it.
  template <class LogDensity>
  Slice(double width, LogDensity&& log_density, Random& random)
      : level(log_density(0.0) - random.exponential()),
        left(-width * random.uniform()),
        right(left + width) {
    constexpr Index kMaxSteps = 32;
    Index to_left = random.index(kMaxSteps), to_right = kMaxSteps - 1 - to_left;
    while (to_left-- > 0 && log_density(left) > level) left -= width;
    while (to_right-- > 0 && log_density(right) > level) right += width;
  }
};

// Returns a uniform point of the slice.
template <class LogDensity>
double slice_step(double width, LogDensity&& log_density, Random& random) {
  auto [level, left, right] = Slice(width, log_density, random);
  while (right - left > 1e-14 * width) {
    const double x = left + (right - left) * random.uniform();
    if (log_density(x) > level) return x;
    (x < 0 ? left : right) = x;
  }
  return 0;
}

// Returns the mirror image of zero in the slice. Its mean squared jump is twice that of a fresh
// draw, which doubles the pace of a variable that can only random-walk.
template <class LogDensity>
double overrelaxed_step(double width, LogDensity&& log_density, Random& random) {
  auto [level, left, right] = Slice(width, log_density, random);
  int halvings = 7;
  if (right - left < 1.1 * width) {
    for (; halvings > 0 && !(log_density((left + right) / 2) > level); --halvings, width /= 2) {
      (left + right < 0 ? left : right) = (left + right) / 2;
    }
  }
  double low = left, high = right;
  while (halvings-- > 0) {
    width /= 2;
    if (!(log_density(low + width) > level)) low += width;
    if (!(log_density(high - width) > level)) high -= width;
  }
  const double x = low + high;
  return left < x && x < right && log_density(x) > level ? x : 0;
}

}  // namespace hsreg
