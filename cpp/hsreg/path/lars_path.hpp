// The knots of the weighted lasso's path, for a family whose loss is quadratic.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

struct LarsPath {
  std::vector<double> lambdas;
  std::vector<Fit> knots;
  bool converged = false;
};

// `weights` has a value for each column. The path ends at `lambda_min`, or past `max_size` columns.
LarsPath lars_path(const Problem& problem, const Vector& weights, double lambda_min,
                   Index max_size);

}  // namespace hsreg
