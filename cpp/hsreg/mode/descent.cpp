#include "hsreg/mode/descent.hpp"

namespace hsreg {

void RidgeStep::bind(const Quadratic& quadratic) {
  quadratic_ = &quadratic;
  system_.emplace(quadratic.design, columns_);
}

Vector RidgeStep::propose(const Vector&) {
  system_->factor(Vector::Constant(length(columns_), sd_));
  return system_->solve(quadratic_->y);
}

Solution fit_free_columns(const Problem& problem) {
  RidgeStep step({}, 1);
  return descend(problem, {{}, {}, Vector::Zero(problem.free.cols())}, 1, step, {100, 1e-8});
}

Solution fit_likelihood(const Problem& problem, const Fit& start) {
  RidgeStep step(problem.checked(start).columns, 1e4);
  return descend(problem, start, 1, step, {100, 1e-9});
}

}  // namespace hsreg
