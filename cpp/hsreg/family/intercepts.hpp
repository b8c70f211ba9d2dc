// A normal intercept for each group of rows, and for each of their linear predictors. G is the
// matrix of the groups' indicators, and H the Hessian of the loss given the intercepts.
#pragma once

#include <memory>

#include "hsreg/design/design.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

class Groups {
 public:
  // `codes` count from zero. Without any, there are no groups.
  Groups(const Indices& codes, Index outputs);

  Index count() const { return count_; }
  Index outputs() const { return outputs_; }
  // G'v and G u. One predictor's groups lie below another's, as its rows do.
  Vector sums(const Vector& v) const;
  Vector expand(const Vector& u) const;

 private:
  Indices places_;
  Index count_ = 0, outputs_;
};

// M = (G'HG + I / variance)^-1, which is the intercepts' covariance given the data.
class InterceptSystem {
 public:
  // Where rows of different groups are coupled, as in Cox's likelihood, M is a close lower bound.
  InterceptSystem(std::shared_ptr<const Groups> groups, Curvature hessian, double variance,
                  bool couples_groups);

  const Vector& row_weights() const { return hessian_.weights; }
  Vector hessian_times(const Vector& v) const { return hessian_.apply(v); }
  Vector solve(const Vector& sums) const;
  // The diagonal of G'HG.
  const Array& information() const { return information_; }
  // The Hessian once the intercepts are integrated out, H - HGMG'H, times v.
  Vector marginal_times(const Vector& v) const;

 private:
  Vector solve_blocks(const Vector& sums) const;

  std::shared_ptr<const Groups> groups_;
  Curvature hessian_;
  bool couples_groups_;
  Array information_;
  Matrix inverses_;  // a row for each group, with its block of M
};

// The likelihood of the intercepts' variance, from a normal approximation within each group.
struct VarianceLikelihood {
  Array information;  // a, of each intercept
  Array squares;      // s^2, where s / a is its estimate without a prior

  // The fall in twice the loss, and the log determinant, from integrating the intercepts out.
  double fall(double variance) const {
    return variance * (squares / (1 + variance * information)).sum();
  }
  double log_det(double variance) const { return sum_of_logs(1 + variance * information); }

  // The variance is searched and integrated on the scale of log(1 + variance * mean a), on which
  // its likelihood has about the same width everywhere.
  double variance_at(double log_inflation) const {
    return std::expm1(log_inflation) / information.mean();
  }
  double log_inflation(double variance) const { return std::log1p(variance * information.mean()); }
};

}  // namespace hsreg
