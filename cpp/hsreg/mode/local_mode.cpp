#include "hsreg/mode/local_mode.hpp"

namespace hsreg {

HorseshoePenalty::HorseshoePenalty(const Problem& problem, const Indices& columns, Scales scales)
    : columns_(columns),
      sigma_(scales.sigma),
      scale_(scales.tau * sigma_ * take(problem.prior_scale, columns).array()),
      floor_(1e-8 * scale_.min(sigma_ * take(problem.squared_norms, columns).array().rsqrt())) {}

double HorseshoePenalty::penalty(const Vector& coef) const {
  double sum = 0;
  for (Index c = 0; c < coef.size(); ++c) {
    sum += prior::penalty(std::max(std::abs(coef[c]), floor_[c]) / scale_[c], 1);
  }
  return sum;
}

void EmStep::bind(const Quadratic& quadratic) {
  quadratic_ = &quadratic;
  system_.reset();
}

Vector EmStep::propose(const Vector& coef) {
  Indices active, features;
  for (Index c = 0; c < coef.size(); ++c) {
    if (coef[c] != 0) active.push_back(c), features.push_back(columns_[c]);
  }
  if (!system_ || system_->size() != length(active)) {
    system_.emplace(quadratic_->design, std::move(features));
  }
  system_->factor(Vector::NullaryExpr(length(active), [&](Index a) {
    const Index c = active[a];
    return scale_[c] / sigma_ / std::sqrt(prior::expected_precision(coef[c] / scale_[c], 1));
  }));
  Vector next = Vector::Zero(coef.size());
  scatter(system_->solve(quadratic_->y), active, next);
  return floored(next);
}

void LassoOnColumns::bind(const Quadratic& quadratic, const Indices& columns) {
  lars_.reset();
  set_.emplace(quadratic.design, quadratic.y, columns);
}

Vector LassoOnColumns::solve(const Vector& start, const Vector& weights) {
  if (!lars_) lars_.emplace(*set_, start);
  solved_ = lars_->solve(weights);
  return lars_->coef();
}

Vector LlaStep::propose(const Vector& coef) {
  return floored(lasso_.solve(coef, Vector::NullaryExpr(coef.size(), [&](Index c) {
                                return square(sigma_) *
                                       prior::penalty_derivative(coef[c], scale_[c]);
                              })));
}

Solution find_local_mode(const Problem& problem, const Fit& start, Solver solver, Scales scales,
                         Stopping stopping) {
  problem.checked(start);
  if (solver == Solver::kEm) {
    EmStep step(problem, start.columns, scales);
    return descend(problem, start, scales.sigma, step, stopping);
  }
  LlaStep step(problem, start.columns, scales);
  Solution solution = descend(problem, start, scales.sigma, step, stopping);
  solution.converged &= step.solved();
  return solution;
}

}  // namespace hsreg
