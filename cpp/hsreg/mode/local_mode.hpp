// EM and the local linear approximation (LLA), which descend to a local mode of loss / sigma^2 +
// sum_j penalty(beta_j / sigma; tau). A term of several columns is penalised by the norm of its
// coefficients.
#pragma once

#include "hsreg/mode/descent.hpp"
#include "hsreg/mode/lars.hpp"
#include "hsreg/prior/penalty.hpp"

namespace hsreg {

enum class Solver { kEm, kLla };

struct Scales {
  double tau, sigma;
  // The penalty at unit scale, which tau and sigma rescale.
  std::shared_ptr<const prior::Penalty> penalty = std::make_shared<prior::HorseshoeLikePenalty>();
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

// Descends from `start` to a local mode. A problem with groups or signs always uses EM, which
// reaches the same point as LLA.
Solution find_local_mode(const Problem& problem, const Family& family, const Fit& start,
                         Solver solver, Scales scales, Stopping stopping);

// Finds the mode of `find_local_mode` to a few digits, but sooner, by running EM to convergence on
// each quadratic approximation.
Fit find_rough_mode(const Problem& problem, const Family& family, const Fit& start, Scales scales);

}  // namespace hsreg
