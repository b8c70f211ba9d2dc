// Exponentials and logarithms of whole arrays. Eigen's own functions would be compiled into each
// caller, most of which are built without AVX2.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

Array exps(Array x);
Array logs(Array x);
// Returns log(1 + x), which keeps the digits of a small x.
Array logs_of_one_plus(Array x);

// These return the sum, or the weighted sum, of the logs of positive numbers. They multiply first,
// and so take few logarithms.
double sum_of_logs(const Array& x);
double sum_of_logs(const Array& x, const Vector& weights);

// With gains = products^2 / pivots, returns the odds exp(power * gains) / sqrt(pivots). If an rss
// is given, they are (rss - gains)^-power / sqrt(pivots) instead. The odds are correct up to a
// common factor, and to single precision.
Array relative_odds(const Array& products, Array pivots, double power, std::optional<double> rss);

}  // namespace hsreg
