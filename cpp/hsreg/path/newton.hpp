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
  // Steps are taken only in the terms that are in, or near to entering.
  void choose_members(const GroupPenalty& all);
  bool missed_any(const GroupPenalty& all);
  void renew_hessian();
  void set_slack(double tol);
  bool minimise(double tol);
  // Moves towards `next`, for as far as lowers the objective. Returns the share of the way.
  double advance(const Vector& coef, Vector& next);
  // Makes `hessian` agree with a step and the fall in pull along it. False if they are far apart.
  bool correct(Matrix& hessian, const Vector& step, const Vector& fall, bool rescale);

  const Problem& problem_;
  const Pool& pool_;
  Vector coef_, pull_;  // over the pool
  Vector eta_, score_;
  Indices members_;
  GroupPenalty penalty_;  // of the members
  Curvature curvature_;   // at some earlier point
  Matrix gram_;           // of the members, under that
  double scale_ = 1;      // the present curvature over that
  double wasted_ = 0;     // steps, since then
};

}  // namespace hsreg
