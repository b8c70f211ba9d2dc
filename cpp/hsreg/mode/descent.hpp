// The loop that EM, LLA and the ridge fits share: propose coefficients from the quadratic
// approximation, and shorten the step until the true objective does not rise.
#pragma once

#include <optional>

#include "hsreg/design/ridge.hpp"
#include "hsreg/family/problem.hpp"

namespace hsreg {

struct Stopping {
  Index max_iter = 5000;
  double tol = 1e-9;  // The tolerance on the relative change of every coefficient.
};

struct Solution {
  Fit fit;
  // The objective at the start and after each iteration.
  std::vector<double> objective;
  bool converged = false;
};

// One iteration of a solver, on a quadratic approximation of the loss.
class Step {
 public:
  virtual ~Step() = default;
  // Gives the step a new approximation, which is valid until the next call.
  virtual void bind(const Quadratic& quadratic) = 0;
  // Returns how far eta may move before the curvature is computed again. Until then, the
  // approximation changes in place and keeps its design.
  virtual double max_drift() const { return 0; }
  // Whether `max_drift` bounds the change in every row, or only the root mean square change.
  virtual bool needs_exact_curvature() const { return true; }
  // Returns the next coefficients.
  virtual Vector propose(const Vector& coef) = 0;
  virtual double penalty(const Vector& coef) const = 0;
};

// Minimises loss / sigma^2 + step.penalty(coef) over the start's columns. `family` is the
// problem's, or a copy of it with fitted parameters.
Solution descend(const Problem& problem, const Family& family, Fit start, double sigma, Step& step,
                 Stopping stopping);

// A ridge fit, which starts with one prior sd for all columns.
class RidgeStep : public Step {
 public:
  RidgeStep(const Indices& columns, double sd);

  void bind(const Quadratic& quadratic) override;
  // The limit is short, since the marginal likelihood uses this step's Hessian.
  double max_drift() const override { return 0.005; }
  Vector propose(const Vector&) override;
  double penalty(const Vector& coef) const override;

 protected:
  Indices columns_;
  Vector sd_;
  const Quadratic* quadratic_ = nullptr;
  std::optional<RidgeSystem> system_;
};

// Returns the maximum-likelihood fit of the unpenalised columns alone, with the family's parameters
// as they are. It does not converge when those columns separate the outcomes.
Solution fit_unpenalized_columns(const Problem& problem);

// Returns the ridge fit of the start's columns, with the prior sd `sd`.
Solution fit_ridge(const Problem& problem, const Fit& start, double sd);

}  // namespace hsreg
