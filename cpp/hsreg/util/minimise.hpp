#pragma once

#include <algorithm>

#include "hsreg/util/types.hpp"

namespace hsreg {

// The lowest point of a function with one valley, by golden sections down to `step`.
template <class Function>
double golden_minimum(double low, double high, double step, Function&& f) {
  constexpr double kRatio = 0.6180339887498949;
  const double first = low, last = high;
  double a = high - kRatio * (high - low), b = low + kRatio * (high - low), fa = f(a), fb = f(b);
  while (high - low > step) {
    if (fa < fb) {
      high = b, b = a, fb = fa, fa = f(a = high - kRatio * (high - low));
    } else {
      low = a, a = b, fa = fb, fb = f(b = low + kRatio * (high - low));
    }
  }
  // A parabola's vertex varies smoothly with the data, where the bracket moves in steps.
  const double middle = std::clamp((a + b) / 2, first + step, last - step);
  const double left = f(middle - step), right = f(middle + step);
  const double curvature = left + right - 2 * f(middle);
  if (!(curvature > 0)) return left < right ? middle - step : middle + step;
  return middle + std::clamp(step * (left - right) / (2 * curvature), -step, step);
}

using Objective = std::function<double(const Vector&)>;

// The lowest point of a smooth function of a few numbers within bounds, from the best of the
// starts, by Newton's method on differences. The function should bend over distances of about one.
Vector box_minimum(const std::vector<Vector>& starts, const Vector& low, const Vector& high,
                   const Objective& f);

}  // namespace hsreg
