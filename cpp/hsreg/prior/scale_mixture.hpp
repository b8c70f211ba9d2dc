// Both priors are N(0, (tau lambda)^2) with a random local scale lambda: half-Cauchy for the
// horseshoe, and one over the size of a slash-normal variable for the horseshoe-like prior.
#pragma once

#include "hsreg/util/random.hpp"

namespace hsreg::prior {

enum class Kind { kHorseshoeLike, kHorseshoe };

Array draw_local_scales(Kind kind, Index count, Random& random);

Array local_scale_density(Kind kind, const Array& lambda);

double local_scale_cdf(Kind kind, double lambda);

// The prior of tau: a half-Cauchy or half-normal of this scale.
struct GlobalScale {
  double scale = 1;
  bool light_tail = false;

  // Of log tau, up to a constant.
  double log_density(double tau) const;
};

}  // namespace hsreg::prior
