// The loop that EM, LLA and the ridge fits share: propose coefficients from the quadratic
// approximation, and shorten the step until the true objective does not rise.
#pragma once

#include <optional>

#include "hsreg/design/ridge.hpp"
#include "hsreg/family/problem.hpp"

namespace hsreg {

struct Stopping {
  Index max_iter = 5000;
  double tol = 1e-9;  // on the relative change of every coefficient
};

struct Solution {
  Fit fit;
  std::vector<double> objective;  // at the start and after each iteration
  bool converged = false;
};

// Minimises loss / sigma^2 + step.penalty(coef) over the start's columns. A Step has
//   void bind(const Quadratic&)     a new approximation, valid until the next call
//   Vector propose(const Vector&)   the next coefficients
//   double penalty(const Vector&)
template <class Step>
Solution descend(const Problem& problem, Fit start, double sigma, Step& step, Stopping stopping) {
  const auto objective = [&](const Vector& eta, const Vector& coef) {
    return problem.family->loss(eta) / square(sigma) + step.penalty(coef);
  };
  Solution out{std::move(start), {}, false};
  Fit& fit = out.fit;
  Vector eta = problem.eta(fit);
  out.objective.push_back(objective(eta, fit.coef));
  std::optional<Quadratic> quadratic;
  for (Index iteration = 0; iteration < stopping.max_iter && !out.converged; ++iteration) {
    Monitor::checkpoint();
    if (!quadratic || !problem.family->is_quadratic())
      step.bind(quadratic.emplace(problem.linearise(eta)));
    Vector coef = step.propose(fit.coef);
    Vector next_eta = problem.columns.times(fit.columns, coef);
    Vector free = quadratic->free_coef(next_eta);
    next_eta += problem.offset + times(problem.free, free);

    out.converged = ((coef - fit.coef).array().abs() <= stopping.tol * coef.array().abs()).all();
    double value = objective(next_eta, coef);
    if (!problem.family->is_quadratic()) {
      const Vector moved = (problem.weights().array() > 0).select(next_eta - eta, 0);
      out.converged &= moved.lpNorm<Eigen::Infinity>() <= stopping.tol * 10;
      const double before = objective(eta, fit.coef), ceiling = before + 1e-12 * std::abs(before);
      for (int halving = 0; !(value <= ceiling) && halving < 60; ++halving) {
        coef = (coef + fit.coef) / 2, free = (free + fit.free) / 2, next_eta = (next_eta + eta) / 2;
        value = objective(next_eta, coef);
      }
    }
    fit.coef = std::move(coef), fit.free = std::move(free), eta = std::move(next_eta);
    out.objective.push_back(value);
  }
  return out;
}

// A ridge fit with one prior sd for all columns.
class RidgeStep {
 public:
  RidgeStep(const Indices& columns, double sd) : columns_(columns), sd_(sd) {}

  void bind(const Quadratic& quadratic);

  Vector propose(const Vector&);

  double penalty(const Vector& coef) const { return (coef / sd_).squaredNorm() / 2; }

 protected:
  Indices columns_;
  double sd_;
  const Quadratic* quadratic_ = nullptr;
  std::optional<RidgeSystem> system_;
};

// The maximum-likelihood fit of the free columns alone. It does not converge when they separate
// the outcomes.
Solution fit_free_columns(const Problem& problem);

// The maximum-likelihood fit of the start's columns, but for a ridge too slight to matter unless
// they are collinear or separate the outcomes.
Solution fit_likelihood(const Problem& problem, const Fit& start);

}  // namespace hsreg
