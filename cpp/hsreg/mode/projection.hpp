// The few terms that best reproduce a dense fit's predictions: docs/model/submodels.md. For each
// size, it seeks the coefficients b that minimise the distance
//   |Z (b - dense)|^2 + ridge_weight * information * |b - dense|^2,
// where Z has the likelihood's curvature at the dense fit.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

struct Projections {
  // The fits of 0, 1, 2, ... terms, each with its most useful term first.
  std::vector<Fit> fits;
  Vector distances;
};

// Returns a fit of each size up to `max_terms`. There are fewer if the terms, or those of a
// permitted sign, run out.
Projections project_fit(const Problem& problem, const Family& family, const Fit& dense,
                        double ridge_weight, Index max_terms);

}  // namespace hsreg
