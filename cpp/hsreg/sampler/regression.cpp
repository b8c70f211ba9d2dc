#include "hsreg/sampler/regression.hpp"

#include "hsreg/sampler/collapse.hpp"
#include "hsreg/sampler/polya_gamma.hpp"
#include "hsreg/sampler/rescale.hpp"

namespace hsreg {

RegressionChain::RegressionChain(const Problem& problem, const SamplerModel& model,
                                 const Fit& start, double tau, double sigma, uint64_t seed)
    : problem_(problem),
      model_(model),
      random_(seed),
      saturation_(problem, model.tau_factor),
      sweep_(problem, model_),
      swaps_(problem, model_),
      polya_gamma_(problem.family->polya_gamma_form()),
      unpenalized_(start.unpenalized),
      eta_(problem.eta(start)) {
  require(problem.family->is_quadratic() || polya_gamma_,
          "the sampler needs a Gaussian or binomial family");
  require(model.local != nullptr, "the sampler needs a prior");
  problem.checked(start);
  const Array lambda = model.local->draw(problem.cols(), random_);
  state_ = {
      tau, sigma, tau * problem.prior_scale.array() * lambda, Vector::Zero(problem.cols()), {}};
  scatter(start.coef, start.columns, state_.coef);
  scatter(take(state_.scales, start.columns) + start.coef.array().abs() / sigma, start.columns,
          state_.scales);
  if (problem.family->is_quadratic()) adopt(problem.linearise(eta_));
}

RegressionDraws RegressionChain::advance(Index count, Index thin, bool warming_up) {
  RegressionDraws draws{Matrix(state_.coef.size(), count), Matrix(unpenalized_.size(), count),
                        Vector(count), Vector(count)};
  for (Index draw = 0; draw < count; ++draw) {
    for (Index i = 0; i < thin; ++i) step(warming_up), Monitor::checkpoint(1);
    draws.coef.col(draw) = state_.coef, draws.unpenalized.col(draw) = unpenalized_;
    draws.tau[draw] = state_.tau, draws.sigma[draw] = state_.sigma;
  }
  return draws;
}

void RegressionChain::step(bool warming_up) {
  if (++iterations_ % 64 == 0) clear_rounding_errors();
  if (!problem_.family->is_quadratic()) augment();
  const Design& design = quadratic_->design;
  sweep_.run(*residual_, state_, random_);
  const double choice = random_.uniform(), saturation = saturation_.share(state_.tau);
  if (choice > saturation) {
    swaps_.run(design, state_, random_);
    rescale(warming_up);
  } else if (choice < kCollapseShare * saturation) {
    Collapse(problem_, model_, saturation_).run(*quadratic_, state_, random_);
  }

  const Vector noise = state_.sigma * random_.normals(unpenalized_.size());
  unpenalized_ = design.unpenalized_coef(quadratic_->unpenalized_part -
                                         times(residual_->loadings(), state_.coef) + noise);
  if (problem_.family->is_quadratic()) return;
  const Vector fitted = quadratic_->y - state_.residual +
                        times(design.basis(), quadratic_->unpenalized_part + noise.matrix());
  const auto root = design.root_weights().array();
  eta_ = problem_.offset.array() + (root > 0).select(fitted.array() / root, 0);
}

void RegressionChain::rescale(bool warming_up) {
  const Index n_large = Rescale(problem_, model_, saturation_, state_, random_)
                            .run(*quadratic_, large_share_ * residual_->squared_norms());
  // The joint draw of k coefficients costs n k^2; keep it near the sweep's n p.
  const bool too_many = square(n_large) > 2500 + 4 * problem_.cols();
  if (warming_up)
    large_share_ = std::min(model_.large_share, large_share_ * (too_many ? 0.8 : 1.05));
}

void RegressionChain::augment() {
  Vector omega = Vector::Zero(eta_.size()), target = omega;
  for (Index i = 0; i < eta_.size(); ++i) {
    if (polya_gamma_->shape[i] == 0) continue;
    omega[i] = draw_polya_gamma(polya_gamma_->shape[i], eta_[i], random_);
    target[i] = polya_gamma_->kappa[i] / omega[i] - problem_.offset[i];
  }
  adopt(problem_.least_squares(omega, target));
}

void RegressionChain::adopt(Quadratic quadratic) {
  residual_.emplace(quadratic_.emplace(std::move(quadratic)).design);
  set_residual();
}

void RegressionChain::clear_rounding_errors() {
  const Indices columns = problem_.usable_columns();
  eta_ = problem_.eta({columns, take(state_.coef, columns), unpenalized_});
  if (problem_.family->is_quadratic()) set_residual();
}

void RegressionChain::set_residual() {
  const Design& design = quadratic_->design;
  Vector fitted = (eta_ - problem_.offset).cwiseProduct(design.root_weights());
  design.project(fitted);
  state_.residual = quadratic_->y - fitted;
}

}  // namespace hsreg
