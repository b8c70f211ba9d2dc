// EM and LLA: descent to a local mode of loss / sigma^2 + sum_j penalty(beta_j / sigma; tau).
#pragma once

#include "hsreg/linalg/ridge.hpp"
#include "hsreg/mode/descent.hpp"
#include "hsreg/mode/lars.hpp"
#include "hsreg/prior/horseshoe_like.hpp"

namespace hsreg {

enum class Solver { kEm, kLla };

struct Scales {
  double tau, sigma;
};

// The penalty on some columns. It is minus infinity at zero, so it is held level below a floor:
// 1e-8 of the prior scale or of the coefficient's standard error, whichever is less. Anything
// smaller is set to zero, a rule that is free of units.
class HorseshoePenalty {
 public:
  HorseshoePenalty(const Problem& problem, const Indices& columns, Scales scales)
      : columns_(columns),
        sigma_(scales.sigma),
        scale_(scales.tau * sigma_ * problem.prior_scale(columns)),
        floor_(1e-8 * scale_.min(sigma_ * problem.squared_norms(columns).array().rsqrt())) {}

  double penalty(const Vector& coef) const {
    double sum = 0;
    for (Index c = 0; c < coef.size(); ++c) {
      sum += prior::penalty(std::max(std::abs(coef[c]), floor_[c]) / scale_[c], 1);
    }
    return sum;
  }

 protected:
  Vector floored(const Vector& coef) const { return (coef.array().abs() < floor_).select(0, coef); }

  Indices columns_;
  double sigma_;
  Array scale_, floor_;
};

// Each step is a ridge fit of the non-zero coefficients, with the E-step's precisions.
class EmStep : public HorseshoePenalty {
 public:
  using HorseshoePenalty::HorseshoePenalty;

  void bind(const Quadratic& quadratic) {
    quadratic_ = &quadratic;
    system_.reset();
  }

  Vector propose(const Vector& coef) {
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
    next(active) = system_->solve(quadratic_->y);
    return floored(next);
  }

 private:
  const Quadratic* quadratic_ = nullptr;
  std::optional<RidgeSystem> system_;
};

// Solves weighted lassos on the latest quadratic approximation, each from the last solution.
class LassoOnColumns {
 public:
  void bind(const Quadratic& quadratic, const Indices& columns) {
    lars_.reset();
    set_.emplace(quadratic.design, quadratic.y, columns);
  }

  Vector solve(const Vector& start, const Vector& weights) {
    if (!lars_) lars_.emplace(*set_, start);
    solved_ = lars_->solve(weights);
    return lars_->coef();
  }

  bool solved() const { return solved_; }

 private:
  std::optional<WorkingSet> set_;
  std::optional<Lars> lars_;
  bool solved_ = true;
};

// Each step is a lasso, weighted by the penalty's slope at the present coefficients.
class LlaStep : public HorseshoePenalty {
 public:
  using HorseshoePenalty::HorseshoePenalty;

  void bind(const Quadratic& quadratic) { lasso_.bind(quadratic, columns_); }

  Vector propose(const Vector& coef) {
    return floored(lasso_.solve(coef, Vector::NullaryExpr(coef.size(), [&](Index c) {
                                  return square(sigma_) *
                                         prior::penalty_derivative(coef[c], scale_[c]);
                                })));
  }

  bool solved() const { return lasso_.solved(); }

 private:
  LassoOnColumns lasso_;
};

inline Solution find_local_mode(const Problem& problem, const Fit& start, Solver solver,
                                Scales scales, Stopping stopping) {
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
