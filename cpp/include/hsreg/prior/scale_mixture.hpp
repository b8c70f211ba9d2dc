// Both priors are N(0, (tau lambda)^2) with a random local scale lambda: half-Cauchy for the
// horseshoe, and one over the size of a slash-normal variable for the horseshoe-like prior.
#pragma once

#include "hsreg/sampler/random.hpp"

namespace hsreg::prior {

enum class Kind { kHorseshoeLike, kHorseshoe };

// Inlined with a count of one, it trips a false array-bounds warning of GCC 12 inside Eigen.
[[gnu::noinline]] inline Array draw_local_scales(Kind kind, Index count, Random& random) {
  if (kind == Kind::kHorseshoe) return random.half_cauchys(count);
  const Array uniforms = random.uniforms(count);
  return uniforms / random.normals(count).abs();
}

inline Array local_scale_density(Kind kind, const Array& lambda) {
  if (kind == Kind::kHorseshoe) return (2 / kPi) / (1 + lambda.square());
  // 1 - exp(-x), by its series where the subtraction would cancel.
  const Array x = (0.5 / lambda.square()).min(50.0);
  const Array direct = 1 - (-x).exp();
  return std::sqrt(2 / kPi) * (x < 1e-4).select(x * (1 - x * (0.5 - x / 6)), direct);
}

inline double local_scale_cdf(Kind kind, double lambda) {
  if (kind == Kind::kHorseshoe) return 2 / kPi * std::atan(lambda);
  const double a = 1 / (std::sqrt(2.0) * lambda);
  return std::erfc(a) - std::expm1(-a * a) / (a * std::sqrt(kPi));
}

// The prior of tau: a half-Cauchy or half-normal of this scale.
struct GlobalScale {
  double scale = 1;
  bool light_tail = false;

  // Of log tau, up to a constant.
  double log_density(double tau) const {
    const double x = square(tau / scale);
    return std::log(tau) - (light_tail ? x / 2 : std::log1p(x));
  }
};

}  // namespace hsreg::prior
