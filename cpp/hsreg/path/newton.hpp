// The weighted group lasso of any family over a pool's columns, by proximal quasi-Newton steps from
// the previous solution. A Hessian costs as much as many gradients, so an old one is kept, and
// corrected by BFGS, until the steps that it has wasted would have paid for a new one.
#pragma once

#include "hsreg/path/group_lasso.hpp"
#include "hsreg/path/pool.hpp"

namespace hsreg {

class ProximalNewton {
 public:
  // `start` has a coefficient for each column of the pool, which may grow between calls.
  ProximalNewton(const Problem& problem, const Pool& pool, Vector start);

  // `penalty` covers the pool. Each term's optimality condition is met to within `tol` of its
  // weight, unless this returns false.
  bool solve(const GroupPenalty& penalty, double tol);

  const Vector& coef() const { return coef_; }
  const Vector& score() const { return score_; }

 private:
  // Chooses the terms in which steps are taken: those that are active, or near to entering.
  void choose_members(const GroupPenalty& all);
  bool missed_any(const GroupPenalty& all);
  void renew_hessian();
  void set_slack(double tol);
  bool minimise(double tol);
  // Moves towards `next` by a backtracking line search. Returns the fraction of the full step that
  // it took.
  double advance(const Vector& coef, Vector& next);
  // Makes the BFGS update of `hessian`, given a step and the change in the gradient along it.
  // Returns false if that change is far from what the Hessian predicts.
  bool bfgs_update(Matrix& hessian, const Vector& step, const Vector& gradient_change,
                   bool rescale);

  const Problem& problem_;
  const Pool& pool_;
  Vector coef_, coef_score_;  // Both have an entry for each column of the pool.
  Vector eta_, score_;
  Indices members_;
  GroupPenalty penalty_;   // The penalty on the members' columns.
  Curvature curvature_;    // The curvature at some earlier point.
  Matrix gram_;            // The members' Gram matrix under `curvature_`.
  double scale_ = 1;       // The ratio of the present curvature to `curvature_`.
  double slow_steps_ = 0;  // The number of slow steps since `curvature_` was computed.
};

}  // namespace hsreg
