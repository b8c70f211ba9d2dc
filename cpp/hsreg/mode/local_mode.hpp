// EM and LLA: descent to a local mode of loss / sigma^2 + sum_j penalty(beta_j / sigma; tau).
#pragma once

#include "hsreg/design/ridge.hpp"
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
  HorseshoePenalty(const Problem& problem, const Indices& columns, Scales scales);

  double penalty(const Vector& coef) const;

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

  void bind(const Quadratic& quadratic);

  Vector propose(const Vector& coef);

 private:
  const Quadratic* quadratic_ = nullptr;
  std::optional<RidgeSystem> system_;
};

// Solves weighted lassos on the latest quadratic approximation, each from the last solution.
class LassoOnColumns {
 public:
  void bind(const Quadratic& quadratic, const Indices& columns);

  Vector solve(const Vector& start, const Vector& weights);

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

  Vector propose(const Vector& coef);

  bool solved() const { return lasso_.solved(); }

 private:
  LassoOnColumns lasso_;
};

Solution find_local_mode(const Problem& problem, const Fit& start, Solver solver, Scales scales,
                         Stopping stopping);

}  // namespace hsreg
