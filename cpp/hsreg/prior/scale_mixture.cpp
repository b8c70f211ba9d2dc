#include "hsreg/prior/scale_mixture.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/truncated.hpp"

namespace hsreg::prior {
namespace {

// The auxiliary nu makes the conditional of t^2 a gamma. Its shape is 1, not the paper's 3/2:
// t -> t^2 has a Jacobian.
Array t_squared_given(const Array& nu, const Array& squares, Random& random) {
  return 2 * random.exponentials(nu.size()) / (squares + nu);
}

}  // namespace

Array Densities::in_logs() const {
  Array out = logs(values);
  if (has_factors()) out += log_factors;
  return out;
}

double Densities::log_product() const { return sum_of_logs(values) + log_factors.sum(); }

Array HalfCauchyScale::draw(Index count, Random& random) const {
  return random.half_cauchys(count);
}

Densities HalfCauchyScale::density(const Array& lambda) const {
  return {(2 / kPi) / (1 + lambda.square()), {}};
}

double HalfCauchyScale::cdf(double lambda) const { return 2 / kPi * std::atan(lambda); }

std::optional<Array> HalfCauchyScale::update(const Array& t_squared, const Array& squares,
                                             Random& random) const {
  const Array nu = 2 * random.exponentials(squares.size()) / (1 + t_squared);
  return t_squared_given(nu, squares, random);
}

Array SlashNormalScale::draw(Index count, Random& random) const {
  const Array uniforms = random.uniforms(count);
  return uniforms / random.normals(count).abs();
}

Densities SlashNormalScale::density(const Array& lambda) const {
  // The density is proportional to 1 - exp(-x), which is taken from its series where the
  // subtraction would cancel.
  const Array x = (0.5 / lambda.square()).min(50.0);
  const Array direct = 1 - exps(-x);
  return {std::sqrt(2 / kPi) * (x < 1e-4).select(x * (1 - x * (0.5 - x / 6)), direct), {}};
}

double SlashNormalScale::cdf(double lambda) const {
  const double a = 1 / (std::sqrt(2.0) * lambda);
  return std::erfc(a) - std::expm1(-a * a) / (a * std::sqrt(kPi));
}

std::optional<Array> SlashNormalScale::update(const Array& t_squared, const Array& squares,
                                              Random& random) const {
  const Array nu =
      (t_squared / 2).binaryExpr(random.uniforms(squares.size()), &truncated_exponential);
  return t_squared_given(nu, squares, random);
}

Array TabulatedScale::draw(Index count, Random& random) const {
  const Array uniforms = random.uniforms(count);
  Array lambda = exps(quantile.at_each(logs(uniforms / (1 - uniforms))));
  const double lower_edge = std::exp(log_scale_density.first());
  for (Index i = 0; i < count; ++i) {
    if (uniforms[i] < mass_below) lambda[i] = lower_edge * uniforms[i] / mass_below;
  }
  return lambda;
}

Densities TabulatedScale::density(const Array& lambda) const {
  // A density of exp(-150) is negligible beside any other term of a sum, and its fourth power does
  // not underflow.
  constexpr double kMinLog = -150;
  const Array log_lambda = logs(lambda);
  Array full = log_scale_density.at_each(log_lambda) - log_lambda;
  const double lower_edge = log_scale_density.first(), below = std::log(mass_below) - lower_edge;
  bool underflows = false;
  for (Index i = 0; i < full.size(); ++i) {
    if (log_lambda[i] < lower_edge) full[i] = below;
    underflows |= full[i] < kMinLog;
  }
  if (!underflows) return {exps(std::move(full)), {}};
  const Array floored = full.max(kMinLog);
  return {exps(floored), full - floored};
}

double TabulatedScale::cdf(double lambda) const {
  const double log_lambda = std::log(lambda);
  if (log_lambda < log_scale_density.first())
    return mass_below * std::exp(log_lambda - log_scale_density.first());
  double low = quantile.first(), high = quantile.last();
  for (int left = std::numeric_limits<double>::digits; left > 0; --left) {
    const double middle = (low + high) / 2;
    (quantile.at(middle) < log_lambda ? low : high) = middle;
  }
  return 1 / (1 + std::exp(-low));
}

double GlobalScale::log_density(double tau) const {
  const double x = square(tau / scale);
  return std::log(tau) - (light_tail ? x / 2 : std::log1p(x));
}

}  // namespace hsreg::prior
