// A Markov chain for Gaussian or logistic regression under a scale-mixture prior. The free
// coefficients are integrated out of every move, and drawn at the end of each iteration.
#pragma once

#include <optional>

#include "hsreg/sampler/collapse.hpp"
#include "hsreg/sampler/polya_gamma.hpp"
#include "hsreg/sampler/rescale.hpp"
#include "hsreg/sampler/swap.hpp"
#include "hsreg/sampler/sweep.hpp"

namespace hsreg {

class RegressionChain {
 public:
  // Columns outside `start` begin at zero, with scales drawn from the prior.
  RegressionChain(const Problem& problem, const SamplerModel& model, const Fit& start, double tau,
                  double sigma, uint64_t seed)
      : problem_(problem),
        model_(model),
        random_(seed),
        saturation_(problem),
        sweep_(problem, model_),
        swaps_(problem, model_),
        free_(start.free),
        eta_(problem.eta(start)) {
    const Array lambda = prior::draw_local_scales(model.kind, problem.cols(), random_);
    state_ = {
        tau, sigma, tau * problem.prior_scale.array() * lambda, Vector::Zero(problem.cols()), {}};
    state_.coef(start.columns) = start.coef;
    state_.scales(start.columns) += start.coef.array().abs() / sigma;
    if (problem.is_gaussian()) adopt(problem.linearise(eta_));
  }

  const SamplerState& state() const { return state_; }
  const Vector& free() const { return free_; }

  // The chain is exact once `warming_up` is false.
  void step(bool warming_up) {
    if (++iterations_ % 64 == 0) clear_rounding_errors();
    if (!problem_.is_gaussian()) augment();
    const Design& design = quadratic_->design;
    sweep_.run(*residual_, state_, random_);
    const double choice = random_.uniform(), saturation = saturation_.share(state_.tau);
    if (choice > saturation) {
      swaps_.run(design, state_, random_);
      rescale(warming_up);
    } else if (choice < kCollapseShare * saturation) {
      Collapse(problem_, model_, saturation_).run(*quadratic_, state_, random_);
    }

    const Vector noise = state_.sigma * random_.normals(free_.size());
    free_ = design.free_coef(quadratic_->free_part - residual_->loadings() * state_.coef + noise);
    if (problem_.is_gaussian()) return;
    const Vector fitted =
        quadratic_->y - state_.residual + design.basis() * (quadratic_->free_part + noise);
    const auto root = design.root_weights().array();
    eta_ = problem_.offset.array() + (root > 0).select(fitted.array() / root, 0);
  }

 private:
  // The sweeps in between refresh the local scales, at a small part of the cost.
  static constexpr double kCollapseShare = 0.2;

  void rescale(bool warming_up) {
    const Index n_large = Rescale(problem_, model_, saturation_, state_, random_)
                              .run(*quadratic_, large_share_ * residual_->squared_norms());
    // The joint draw of k coefficients costs n k^2; keep it near the sweep's n p.
    const bool too_many = square(n_large) > 2500 + 4 * problem_.cols();
    if (warming_up) large_share_ = std::min(1.0, large_share_ * (too_many ? 0.8 : 1.05));
  }

  // Given omega_i ~ PG(w_i, eta_i), the logistic likelihood is Gaussian with weights omega.
  void augment() {
    Vector omega = Vector::Zero(eta_.size()), target = omega;
    for (Index i = 0; i < eta_.size(); ++i) {
      if (problem_.weights[i] == 0) continue;
      omega[i] = draw_polya_gamma(problem_.weights[i], eta_[i], random_);
      target[i] = problem_.weights[i] * (problem_.y[i] - 0.5) / omega[i] - problem_.offset[i];
    }
    adopt(problem_.least_squares(omega, target));
  }

  void adopt(Quadratic quadratic) {
    residual_.emplace(quadratic_.emplace(std::move(quadratic)).design);
    set_residual();
  }

  void clear_rounding_errors() {
    const Indices columns = problem_.usable_columns();
    eta_ = problem_.eta({columns, state_.coef(columns), free_});
    if (problem_.is_gaussian()) set_residual();
  }

  void set_residual() {
    const Design& design = quadratic_->design;
    Vector fitted = (eta_ - problem_.offset).cwiseProduct(design.root_weights());
    design.project(fitted);
    state_.residual = quadratic_->y - fitted;
  }

  const Problem& problem_;
  SamplerModel model_;
  Random random_;
  Saturation saturation_;
  Sweep sweep_;
  Swaps swaps_;
  std::optional<Quadratic> quadratic_;
  std::optional<Residual> residual_;
  SamplerState state_;
  Vector free_, eta_;
  Index iterations_ = 0;
  double large_share_ = 1;  // at 1, a scale beyond a standard error or so counts as large
};

}  // namespace hsreg
