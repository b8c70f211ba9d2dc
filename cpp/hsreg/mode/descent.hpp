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

class Step {
 public:
  virtual ~Step() = default;
  // A new approximation, valid until the next call.
  virtual void bind(const Quadratic& quadratic) = 0;
  // Until eta has moved this far, the approximation changes in place and keeps its design.
  virtual double reach() const { return 0; }
  // Whether that goes for every row, or only for a typical one.
  virtual bool needs_exact_curvature() const { return true; }
  // The next coefficients.
  virtual Vector propose(const Vector& coef) = 0;
  virtual double penalty(const Vector& coef) const = 0;
};

// Minimises loss / sigma^2 + step.penalty(coef) over the start's columns. `family` is the
// problem's, or a tuned form of it.
Solution descend(const Problem& problem, const Family& family, Fit start, double sigma, Step& step,
                 Stopping stopping);

// A ridge fit, which starts with one prior sd for all columns.
class RidgeStep : public Step {
 public:
  RidgeStep(const Indices& columns, double sd);

  void bind(const Quadratic& quadratic) override;
  double reach() const override { return 0.005; }  // short, since the evidence takes its Hessian
  Vector propose(const Vector&) override;
  double penalty(const Vector& coef) const override;

 protected:
  Indices columns_;
  Vector sd_;
  const Quadratic* quadratic_ = nullptr;
  std::optional<RidgeSystem> system_;
};

// The maximum-likelihood fit of the free columns alone, under the family as it is. It does not
// converge when they separate the outcomes.
Solution fit_free_columns(const Problem& problem);

// The ridge fit of the start's columns.
Solution fit_ridge(const Problem& problem, const Fit& start, double sd);

}  // namespace hsreg
