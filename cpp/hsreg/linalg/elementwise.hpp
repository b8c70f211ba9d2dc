// Exponentials and logarithms of whole arrays. Eigen's own members would be compiled into each
// caller, and there without AVX2.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

Array exps(Array x);
Array logs(Array x);
// log(1 + x), which keeps the digits of a small x.
Array logs_of_one_plus(Array x);

// Of positive numbers. These multiply first, and so take few logarithms.
double sum_of_logs(const Array& x);
double sum_of_logs(const Array& x, const Vector& weights);

// With gains = products^2 / pivots, the odds exp(power * gains), or if an rss is given
// (rss - gains)^-power, over the root of the pivots. They are relative, and in single precision.
Array relative_odds(const Array& products, Array pivots, double power, std::optional<double> rss);

}  // namespace hsreg
