// The weighted lasso, min |y - Z beta|^2 / 2 + sum_j w_j |beta_j|, by the LARS homotopy. The
// solution is followed exactly while the weights move along a line, so the same steps trace the
// classical path and re-solve from a warm start.
#pragma once

#include <functional>

#include "hsreg/design/working_set.hpp"
#include "hsreg/linalg/updatable_cholesky.hpp"

namespace hsreg {

class Lars {
 public:
  // Starts at `start`, one value for each column of the set, which may grow between calls.
  explicit Lars(WorkingSet& set, const Vector& start = {});

  const Vector& coef() const { return coef_; }
  const Indices& active() const { return active_; }

  // Weights may be zero or infinite. Returns false if the step limit came first.
  bool solve(const Vector& weights);

  // Follows the weights lambda * w from the largest lambda that matters down to `lambda_min`.
  // at_knot(lambda) is called at both ends and wherever the active set changes; returning false
  // from it ends the path there.
  bool trace(const Vector& w, double lambda_min, const std::function<bool(double)>& at_knot);

 private:
  static constexpr double kBarred = 1e150;  // stands for infinity, whose differences are NaN
  static constexpr double kTie = 1e-12;

  struct Event {
    double step = 1;
    Index leaves = -1;  // a place in active_
    Index enters = -1;  // a column of the set
  };

  void refresh();

  bool follow(Array bound, const Array& target, const std::function<bool(double)>& at_knot);

  // Only columns that would be wrong at the end of the line can have an event on it. So a
  // duplicate, which rides along its bound, never enters. Ties go to the first column.
  Event next_event(const Array& bound, const Array& target, const Array& allowed);

  bool enter(Index j, double sign);

  Index leave(Index place);

  // Column j is a combination of the active ones. If it gives the same fit for less penalty, it
  // replaces the first of them to reach zero, which is returned.
  Index exchange(Index j, double sign, const Array& target);

  WorkingSet* set_;
  Indices active_;
  UpdatableCholesky cholesky_;
  Vector coef_, direction_, change_;
  Array sign_;         // zero for inactive columns
  Array correlation_;  // Z'(y - Z beta)
  Array tolerance_;    // its rounding error
};

}  // namespace hsreg
