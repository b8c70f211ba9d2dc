// A Markov chain for regression under a scale-mixture prior, with a likelihood that is Gaussian or
// has a Polya-Gamma form. The unpenalised coefficients are integrated out of every move, and drawn
// at the end of each iteration.
#pragma once

#include <optional>

#include "hsreg/sampler/saturation.hpp"
#include "hsreg/sampler/swap.hpp"
#include "hsreg/sampler/sweep.hpp"

namespace hsreg {

// The matrices have a column for each draw.
struct RegressionDraws {
  Matrix coef, unpenalized;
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
  // The collapsed move takes this fraction of the saturated iterations. The sweeps in between
  // refresh the local scales, at a small part of its cost.
  static constexpr double kCollapseShare = 0.2;

  void step(bool warming_up);
  void rescale(bool warming_up);

  // Draws omega_i ~ PG(shape_i, eta_i), given which the likelihood is Gaussian with the weights
  // omega.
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
  Vector unpenalized_, eta_;
  Index iterations_ = 0;
  double large_share_ = model_.large_share;
};

}  // namespace hsreg
