// EM and LLA: descent to a local mode of loss / sigma^2 + sum_j penalty(beta_j / sigma; tau). A
// term of several columns is penalised by the norm of its coefficients.
#pragma once

#include "hsreg/mode/descent.hpp"
#include "hsreg/mode/lars.hpp"
#include "hsreg/prior/penalty.hpp"

namespace hsreg {

enum class Solver { kEm, kLla };

struct Scales {
  double tau, sigma;
  // The shape that they stretch.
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

// Groups and signs always take EM, which reaches the same point.
Solution find_local_mode(const Problem& problem, const Family& family, const Fit& start,
                         Solver solver, Scales scales, Stopping stopping);

// The same point to a few digits, sooner: EM runs to its end on each quadratic.
Fit find_rough_mode(const Problem& problem, const Family& family, const Fit& start, Scales scales);

}  // namespace hsreg
