#include "hsreg/prior/scale_mixture.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg::prior {

Array draw_local_scales(Kind kind, Index count, Random& random) {
  if (kind == Kind::kHorseshoe) return random.half_cauchys(count);
  const Array uniforms = random.uniforms(count);
  return uniforms / random.normals(count).abs();
}

Array local_scale_density(Kind kind, const Array& lambda) {
  if (kind == Kind::kHorseshoe) return (2 / kPi) / (1 + lambda.square());
  // 1 - exp(-x), by its series where the subtraction would cancel.
  const Array x = (0.5 / lambda.square()).min(50.0);
  const Array direct = 1 - exps(-x);
  return std::sqrt(2 / kPi) * (x < 1e-4).select(x * (1 - x * (0.5 - x / 6)), direct);
}

double local_scale_cdf(Kind kind, double lambda) {
  if (kind == Kind::kHorseshoe) return 2 / kPi * std::atan(lambda);
  const double a = 1 / (std::sqrt(2.0) * lambda);
  return std::erfc(a) - std::expm1(-a * a) / (a * std::sqrt(kPi));
}

double GlobalScale::log_density(double tau) const {
  const double x = square(tau / scale);
  return std::log(tau) - (light_tail ? x / 2 : std::log1p(x));
}

}  // namespace hsreg::prior
