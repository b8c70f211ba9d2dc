// A Markov chain for Gaussian or logistic regression under a scale-mixture prior. The free
// coefficients are integrated out of every move, and drawn at the end of each iteration.
#pragma once

#include <optional>

#include "hsreg/sampler/saturation.hpp"
#include "hsreg/sampler/swap.hpp"
#include "hsreg/sampler/sweep.hpp"

namespace hsreg {

// The matrices have a column for each draw.
struct RegressionDraws {
  Matrix coef, free;
  Vector tau, sigma;
};

class RegressionChain {
 public:
  // Columns outside `start` begin at zero, with scales drawn from the prior.
  RegressionChain(const Problem& problem, const SamplerModel& model, const Fit& start, double tau,
                  double sigma, uint64_t seed);

  // Takes `thin` steps before each draw. The chain is exact once `warming_up` is false.
  RegressionDraws advance(Index count, Index thin, bool warming_up);

 private:
  // The sweeps in between refresh the local scales, at a small part of the cost.
  static constexpr double kCollapseShare = 0.2;

  void step(bool warming_up);
  void rescale(bool warming_up);

  // Given omega_i ~ PG(w_i, eta_i), the logistic likelihood is Gaussian with weights omega.
  void augment();

  void adopt(Quadratic quadratic);

  void clear_rounding_errors();

  void set_residual();

  const Problem& problem_;
  SamplerModel model_;
  Random random_;
  Saturation saturation_;
  Sweep sweep_;
  Swaps swaps_;
  std::optional<PolyaGammaForm> polya_gamma_;
  std::optional<Quadratic> quadratic_;
  std::optional<Residual> residual_;
  SamplerState state_;
  Vector free_, eta_;
  Index iterations_ = 0;
  double large_share_ = model_.large_share;
};

}  // namespace hsreg
