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
  // This stands for an infinite weight, since differences of infinities are NaN.
  static constexpr double kInfiniteWeight = 1e150;
  static constexpr double kTie = 1e-12;

  struct Event {
    double step = 1;
    Index leaves = -1;  // A position in `active_`, or -1.
    Index enters = -1;  // A column of the working set, or -1.
  };

  void refresh();

  bool follow(Array bound, const Array& target, const std::function<bool(double)>& at_knot);

  // Finds the next knot. Only columns that would violate their bound at the end of the line can
  // have an event on it. So a duplicate column, whose correlation stays on its bound, never enters.
  // Ties go to the first column.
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
  Array sign_;         // The sign is zero for inactive columns.
  Array correlation_;  // This is Z'(y - Z beta).
  Array tolerance_;    // The rounding error of each correlation.
};

}  // namespace hsreg
