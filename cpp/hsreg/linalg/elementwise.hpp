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

// exp(log_odds) / sqrt(divisors), over the largest exp(log_odds), in single precision.
Array relative_odds(Array log_odds, const Array& divisors);

}  // namespace hsreg
