// The regression sampler's model and state:
//   beta_j ~ N(0, sigma^2 v_j),  1 / v_j = 1 / s_j^2 + 1 / slab^2,
//   s_j = tau prior_scale_j lambda_j.
#pragma once

#include "hsreg/prior/scale_mixture.hpp"

namespace hsreg {

struct SamplerModel {
  std::shared_ptr<const prior::LocalScale> local;
  // The tau at which this prior lets the coefficients fit all the noise, divided by the
  // horseshoe's.
  double tau_factor = 1;
  // An upper limit on the factor that decides which scales the rescaling move counts as large. At
  // 1, those are the scales beyond about one standard error.
  double large_share = 1;
  prior::GlobalScale tau_prior;
  bool sample_tau = true, sample_sigma = true;
  // sigma^2 is inverse gamma, as if from `noise_dof` residuals with this sum of squares.
  double noise_dof = 0, noise_squares = 0;
  // This is 1 / slab^2. Zero leaves the tails unbounded.
  double slab_precision = 0;

  Array variances(const Array& scales) const {
    const Array squares = scales.square();
    return squares / (1 + slab_precision * squares);
  }
};

struct SamplerState {
  double tau = 1, sigma = 1;
  Array scales;  // These are the scales s_j.
  Vector coef;
  Vector residual;  // This is y - Z coef.
};

}  // namespace hsreg
