#pragma once

#include <algorithm>

#include "hsreg/util/types.hpp"

namespace hsreg {

// Minimises a unimodal function on [low, high] by golden-section search, until the bracket is
// narrower than `step`. Returns the minimiser.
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
  // The search ends with parabolic interpolation, since a parabola's vertex varies smoothly with
  // the data and the bracket moves in steps.
  const double middle = std::clamp((a + b) / 2, first + step, last - step);
  const double left = f(middle - step), right = f(middle + step);
  const double curvature = left + right - 2 * f(middle);
  if (!(curvature > 0)) return left < right ? middle - step : middle + step;
  return middle + std::clamp(step * (left - right) / (2 * curvature), -step, step);
}

using Objective = std::function<double(const Vector&)>;

// Minimises a smooth function of a few variables within box constraints, by Newton's method with
// finite differences, from the best of `starts`. Returns the minimiser. The variables should be
// scaled so that the function's curvature matters over distances of about one.
Vector box_minimum(const std::vector<Vector>& starts, const Vector& low, const Vector& high,
                   const Objective& f);

}  // namespace hsreg
