#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

// How near tau is to letting the coefficients fit all the noise, from 0 to 1. A move that is chosen
// with a probability that depends on tau stays exact if its target density carries that probability
// as a factor.
class Saturation {
 public:
  Saturation(const Problem& problem, double tau_factor) {
    const auto p = static_cast<double>(problem.n_usable);
    if (!problem.family->is_quadratic() || problem.columns.rows() > kMaxRows ||
        problem.n_usable <= problem.columns.rows())
      return;
    // This is roughly the number of coefficients beyond one standard error, for each degree of
    // freedom and for each unit of tau.
    crowding_per_tau_ = std::sqrt(problem.n_samples) * p / problem.dof / tau_factor;
  }

  double share(double tau) const { return odds(tau) / (1 + odds(tau)); }
  double log_rest(double tau) const { return -std::log1p(odds(tau)); }

 private:
  // With more rows than this, one factorisation would delay an interrupt too long.
  static constexpr Index kMaxRows = 1000;

  double odds(double tau) const { return square(square(crowding_per_tau_ * tau / 1.5)); }

  double crowding_per_tau_ = 0;
};

}  // namespace hsreg
