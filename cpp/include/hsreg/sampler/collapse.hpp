// With more columns than rows and a large tau, the coefficients fit the noise and pin each other,
// and the cheap moves stall. This move integrates them all out: it draws tau and sigma given the
// local scales alone, then every coefficient jointly, at O(n^2 p).
#pragma once

#include <Eigen/Eigenvalues>

#include "hsreg/linalg/ridge.hpp"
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
    const Vector norms = problem_.squared_norms(columns);
    if (!(state.scales(columns).square().matrix().dot(norms) < kWidest)) return;
    const Matrix kernel = renew_kernel(quadratic, columns, state, random);
    const Vector sd = state.scales(columns);
    const double size = sd.cwiseAbs2().dot(norms);
    const Marginal marginal(kernel, quadratic.y);

    double growth = 1;  // of tau^2
    for (int repeat = 0; model_.sample_tau && repeat < 3; ++repeat) {
      const auto log_density = [&](double step) {
        const double g = growth * std::exp(2 * step), tau = state.tau * std::sqrt(g);
        if (!(g * size < kWidest)) return -kInfinity;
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
    const auto normals = [&](Index count) -> Vector { return random.normals(count); };
    const Vector coef = system.solve(quadratic.y) + state.sigma * system.deviation(normals);
    state.coef(columns) = coef;
    state.residual = quadratic.y - system.times(coef);
  }

 private:
  static constexpr double kWidest = 1e13;  // the trace of Z S^2 Z'
  static constexpr Index kMostWhitened = 1 << 24;

  // For K = I + g M, gives log det K and y'K^-1 y in O(n), from M in tridiagonal form.
  class Marginal {
   public:
    Marginal(const Matrix& m, const Vector& y) {
      const Eigen::Tridiagonalization<Matrix> reduced(m);
      diagonal_ = reduced.diagonal(), below_ = reduced.subDiagonal();
      y_ = reduced.matrixQ().transpose() * y;
    }

    std::pair<double, double> at(double g) const {
      double pivot = 1, solved = 0, log_det = 0, squares = 0;
      for (Index i = 0; i < y_.size(); ++i) {
        const double link = i > 0 ? g * below_[i - 1] : 0, ratio = link / pivot;
        solved = y_[i] - ratio * solved;
        pivot = 1 + g * diagonal_[i] - ratio * link;
        log_det += std::log(pivot), squares += square(solved) / pivot;
      }
      return {log_det, squares};
    }

   private:
    Vector diagonal_, below_, y_;
  };

  // Z S^2 Z', after moving the largest scales if a whitened copy of Z is affordable.
  Matrix renew_kernel(const Quadratic& quadratic, const Indices& columns, SamplerState& state,
                      Random& random) const {
    if (quadratic.design.rows() * length(columns) > kMostWhitened) {
      return weighted_kernel(quadratic.design, columns, state.scales(columns));
    }
    TailSweeps sweeps(problem_, model_, columns, state, kWidest, random);
    Matrix kernel = sweeps.run(quadratic);
    state.scales(columns) = sweeps.scales();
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
