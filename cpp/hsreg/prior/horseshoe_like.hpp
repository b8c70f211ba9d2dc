// The horseshoe-like prior p(t) = log(1 + tau^2 / t^2) / (2 pi tau) and its penalty -log p.
#pragma once

#include <cmath>

#include "hsreg/util/types.hpp"

namespace hsreg::prior {

// Returns log(1 + 1 / x^2) for x >= 0, without overflow at small x.
inline double log_term(double x) {
  return x < 1 ? std::log1p(x * x) - 2 * std::log(x) : std::log1p(square(1 / x));
}

inline double density(double t, double tau) {
  return log_term(std::abs(t) / tau) / (2 * kPi * tau);
}

inline double penalty(double t, double tau) {
  const double x = std::abs(t) / tau;
  // Past 1e8, log_term is 1 / x^2 to rounding, and would underflow further out.
  return std::log(2 * kPi * tau) + (x > 1e8 ? 2 * std::log(x) : -std::log(log_term(x)));
}

// The penalty's derivative in |t|: the weight that LLA gives the lasso.
inline double penalty_derivative(double t, double tau) {
  const double x = std::abs(t) / tau;
  if (x == 0) return kInfinity;
  return 2 / (std::abs(t) * (x > 1e8 ? 1 : (1 + x * x) * log_term(x)));
}

}  // namespace hsreg::prior
