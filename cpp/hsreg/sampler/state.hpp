// The regression sampler's model and state:
//   beta_j ~ N(0, sigma^2 v_j),  1 / v_j = 1 / s_j^2 + 1 / slab^2,
//   s_j = tau prior_scale_j lambda_j.
#pragma once

#include "hsreg/prior/scale_mixture.hpp"

namespace hsreg {

struct SamplerModel {
  std::shared_ptr<const prior::LocalScale> local;
  double tau_factor = 1;  // the tau at which this prior crowds the sample, over the horseshoe's
  // At most. At 1, the rescaling move counts a scale beyond a standard error or so as large.
  double large_share = 1;
  prior::GlobalScale tau_prior;
  bool sample_tau = true, sample_sigma = true;
  // sigma^2 is inverse gamma, as if from `noise_dof` residuals with this sum of squares.
  double noise_dof = 0, noise_squares = 0;
  double slab_precision = 0;  // 1 / slab^2; zero leaves the tails unbounded

  Array variances(const Array& scales) const {
    const Array squares = scales.square();
    return squares / (1 + slab_precision * squares);
  }
};

struct SamplerState {
  double tau = 1, sigma = 1;
  Array scales;  // s
  Vector coef;
  Vector residual;  // y - Z coef
};

}  // namespace hsreg
