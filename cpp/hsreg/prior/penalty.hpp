// What EM and the local linear approximation (LLA) need of a prior: its penalty -log p, that
// penalty's derivative, and the E-step.
#pragma once

#include "hsreg/prior/horseshoe_like.hpp"
#include "hsreg/prior/table.hpp"

namespace hsreg::prior {

// Here `size` is a coefficient's absolute value divided by the prior's scale.
struct Penalty {
  virtual ~Penalty() = default;
  virtual double value(double size) const = 0;
  // The derivative in |t|: the weight that LLA gives the lasso.
  virtual double slope(double t, double scale) const = 0;
  // Returns the E-step's ridge precision. Under any normal scale mixture it is the slope divided by
  // the size.
  double precision(double size) const { return slope(size, 1) / size; }
};

struct HorseshoeLikePenalty final : Penalty {
  double value(double size) const override { return penalty(size, 1); }
  double slope(double t, double scale) const override { return penalty_derivative(t, scale); }
};

struct TabulatedPenalty final : Penalty {
  Table log_density, log_slope;  // Both are functions of log(size).
  double slope_at_zero = kInfinity;

  double value(double size) const override { return -log_density.at(std::log(size)); }
  double slope(double t, double scale) const override {
    return (t == 0 ? slope_at_zero : std::exp(log_slope.at(std::log(std::abs(t) / scale)))) / scale;
  }
};

}  // namespace hsreg::prior
