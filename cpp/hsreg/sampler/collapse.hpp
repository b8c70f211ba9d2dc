// With more columns than rows and a large tau, the coefficients fit the noise and constrain each
// other tightly, and the cheap moves stall. This collapsed Gibbs move integrates them all out: it
// draws tau and sigma given the local scales alone, then every coefficient jointly, at O(n^2 p).
#pragma once

#include "hsreg/design/ridge.hpp"
#include "hsreg/linalg/tridiagonal.hpp"
#include "hsreg/sampler/saturation.hpp"
#include "hsreg/sampler/slice.hpp"
#include "hsreg/sampler/tail_sweeps.hpp"

namespace hsreg {

class Collapse {
 public:
  Collapse(const Problem& problem, const SamplerModel& model, const Saturation& saturation)
      : problem_(problem), model_(model), saturation_(saturation) {}

  // Changes nothing if the scales are too wide for double precision.
  void run(const Quadratic& quadratic, SamplerState& state, Random& random) const {
    const Indices columns = problem_.usable_columns();
    const Vector norms = take(problem_.squared_norms, columns);
    if (!(take(state.scales, columns).square().matrix().dot(norms) < kMaxTrace)) return;
    const Matrix kernel = renew_kernel(quadratic, columns, state, random);
    const Vector sd = take(state.scales, columns);
    const double size = sd.cwiseAbs2().dot(norms);
    const ShiftedKernel marginal(kernel, quadratic.y);

    double growth = 1;  // This is the factor by which tau^2 has grown.
    for (int repeat = 0; model_.sample_tau && repeat < 3; ++repeat) {
      const auto log_density = [&](double step) {
        const double g = growth * std::exp(2 * step), tau = state.tau * std::sqrt(g);
        if (!(g * size < kMaxTrace)) return -kInfinity;
        const auto [log_det, squares] = marginal.at(g);
        return model_.tau_prior.log_density(tau) + std::log(saturation_.share(tau)) - log_det / 2 +
               log_fit(squares, state.sigma);
      };
      growth *= std::exp(2 * slice_step(4, log_density, random));
    }
    state.tau *= std::sqrt(growth), state.scales *= std::sqrt(growth);
    if (model_.sample_sigma) {
      const double squares = marginal.at(growth).second + model_.noise_squares;
      state.sigma = std::sqrt(squares / (2 * random.gamma(noise_shape())));
    }
    RidgeSystem system(quadratic.design, columns);
    system.factor(std::sqrt(growth) * sd, growth * kernel);

    const Vector coef = system.solve(quadratic.y) + state.sigma * system.deviation(random);
    scatter(coef, columns, state.coef);
    state.residual = quadratic.y - system.times(coef);
  }

 private:
  static constexpr double kMaxTrace = 1e13;  // This bounds the trace of Z S^2 Z'.
  static constexpr Index kMaxWhitened = 1 << 24;

  // Returns Z S^2 Z'. It first updates the largest scales, if a whitened copy of Z is affordable.
  Matrix renew_kernel(const Quadratic& quadratic, const Indices& columns, SamplerState& state,
                      Random& random) const {
    if (quadratic.design.rows() * length(columns) > kMaxWhitened) {
      return weighted_kernel(quadratic.design, columns, take(state.scales, columns));
    }
    TailSweeps sweeps(problem_, model_, columns, state, kMaxTrace, random);
    Matrix kernel = sweeps.run(quadratic);
    scatter(sweeps.scales(), columns, state.scales);
    return kernel;
  }

  double noise_shape() const { return (problem_.dof + model_.noise_dof) / 2; }

  double log_fit(double squares, double sigma) const {
    return model_.sample_sigma ? -noise_shape() * std::log(squares + model_.noise_squares)
                               : -squares / (2 * square(sigma));
  }

  const Problem& problem_;
  const SamplerModel& model_;
  const Saturation& saturation_;
};

}  // namespace hsreg
