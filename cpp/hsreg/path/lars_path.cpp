#include "hsreg/path/lars_path.hpp"

#include "hsreg/mode/lars.hpp"

namespace hsreg {

LarsPath lars_path(const Problem& problem, const Vector& weights, double lambda_min,
                   Index max_size) {
  require(problem.family->is_quadratic(), "LARS needs a quadratic loss");
  require(weights.size() == problem.cols(), "there must be a weight for each column");
  const Quadratic quadratic = problem.linearise(problem.offset);
  WorkingSet set(quadratic.design, quadratic.y, problem.usable_columns());
  Lars lars(set);
  LarsPath path;
  path.converged = lars.trace(take(weights, set.features()), lambda_min, [&](double lambda) {
    // Events that tie make one knot.
    if (!path.lambdas.empty() && lambda > path.lambdas.back() * (1 - 1e-12)) {
      lambda = path.lambdas.back(), path.lambdas.pop_back(), path.knots.pop_back();
    }
    path.lambdas.push_back(lambda);
    path.knots.push_back({set.features_at(lars.active()), take(lars.coef(), lars.active()), {}});
    return length(lars.active()) <= max_size;
  });
  return path;
}

}  // namespace hsreg
