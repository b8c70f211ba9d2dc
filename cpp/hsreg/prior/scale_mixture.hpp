// What the chains need of a prior that is N(0, (tau lambda)^2) with a random local scale lambda.
#pragma once

#include "hsreg/prior/table.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg::prior {

// Densities, held as values * exp(log_factors). A prior with a light tail needs the factors, or its
// density would underflow. For other priors `log_factors` is empty, which saves a logarithm for
// every column.
struct Densities {
  Array values, log_factors;

  bool has_factors() const { return log_factors.size() > 0; }
  Array in_logs() const;
  double log_product() const;
};

struct LocalScale {
  virtual ~LocalScale() = default;
  virtual Array draw(Index count, Random& random) const = 0;
  virtual Densities density(const Array& lambda) const = 0;
  virtual double cdf(double lambda) const = 0;

  // A Gibbs update of t^2 = 1 / lambda^2 given (theta / tau)^2, if the prior has one.
  virtual std::optional<Array> update(const Array& /*t_squared*/, const Array& /*squares*/,
                                      Random&) const {
    return {};
  }
};

// The local scale of the horseshoe, which is half-Cauchy.
struct HalfCauchyScale final : LocalScale {
  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
  std::optional<Array> update(const Array&, const Array&, Random&) const override;
};

// The local scale of the horseshoe-like prior: the reciprocal of the absolute value of a
// slash-normal variable.
struct SlashNormalScale final : LocalScale {
  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
  std::optional<Array> update(const Array&, const Array&, Random&) const override;
};

// The local scale of any other prior, given by tables. A steep pole puts mass on scales that are
// too small for a double, so all the mass below the first edge of `log_scale_density` is spread
// uniformly between zero and that edge.
struct TabulatedScale final : LocalScale {
  Table log_scale_density;  // This gives the log density of log lambda.
  // This gives log lambda from the logit of its cumulative probability.
  Table quantile;
  double mass_below = 0;

  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
};

// The prior of tau: a half-Cauchy or half-normal of this scale.
struct GlobalScale {
  double scale = 1;
  bool light_tail = false;

  // Returns the log density of log tau, up to a constant.
  double log_density(double tau) const;
};

}  // namespace hsreg::prior
