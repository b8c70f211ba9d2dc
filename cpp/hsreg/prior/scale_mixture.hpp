// What the chains need of a prior that is N(0, (tau lambda)^2) with a random local scale lambda.
#pragma once

#include "hsreg/prior/table.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg::prior {

// values * exp(log_factors). A light tail needs the factors, or it would underflow. They are empty
// otherwise, which spares the horseshoes a logarithm for every column.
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

// The horseshoe's.
struct HalfCauchyScale final : LocalScale {
  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
  std::optional<Array> update(const Array&, const Array&, Random&) const override;
};

// The horseshoe-like prior's: one over the size of a slash-normal variable.
struct SlashNormalScale final : LocalScale {
  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
  std::optional<Array> update(const Array&, const Array&, Random&) const override;
};

// Any other. A steep pole puts mass on scales that no double holds, so all that lies below the
// first edge of `of_logarithm` is spread evenly between zero and there.
struct TabulatedScale final : LocalScale {
  Table of_logarithm;  // the log density of log lambda
  Table quantile;      // log lambda, from the log odds of falling below it
  double mass_below = 0;

  Array draw(Index count, Random& random) const override;
  Densities density(const Array& lambda) const override;
  double cdf(double lambda) const override;
};

// The prior of tau: a half-Cauchy or half-normal of this scale.
struct GlobalScale {
  double scale = 1;
  bool light_tail = false;

  // Of log tau, up to a constant.
  double log_density(double tau) const;
};

}  // namespace hsreg::prior
