// A chain for z_i ~ N(theta_i, 1), theta_i ~ N(0, tau^2 / t_i^2). It is the paper's Gibbs sampler
// under a prior that can draw t^2 given theta, and takes Metropolis steps under any other.
#pragma once

#include "hsreg/prior/scale_mixture.hpp"

namespace hsreg {

struct MeansDraws {
  Matrix theta;  // This has a column for each draw.
  Vector tau;
};

class MeansChain {
 public:
  // tau has a half-Cauchy prior of scale `tau_scale`, or stays fixed if that is zero.
  MeansChain(Array z, std::shared_ptr<const prior::LocalScale> local, double tau, double tau_scale,
             uint64_t seed);

  // Takes `thin` steps before each draw.
  MeansDraws advance(Index count, Index thin);

 private:
  void step();

  void draw_theta();

  // The paper's slice step for eta = 1 / tau^2.
  void move_tau_given_theta();

  // A Metropolis step that proposes from the prior, and renews most scales at once.
  void redraw_scales_without_theta();

  // Updates the scales under a prior that has no Gibbs step: first by an independence proposal that
  // also reaches signals, and then by a random walk.
  void jump_and_walk_scales();

  // Returns twice the fall in the log-likelihood between two prior variances, with theta integrated
  // out.
  Array likelihood_loss(const Array& now, const Array& next) const;

  // Moves tau in the non-centred parametrisation. Given theta, tau can shift by only 1 / sqrt(2n)
  // of itself.
  void move_tau_without_theta();

  Array z_;
  std::shared_ptr<const prior::LocalScale> local_;
  double tau_;
  prior::GlobalScale tau_prior_;
  Random random_;
  Array t_squared_, theta_;
};

}  // namespace hsreg
