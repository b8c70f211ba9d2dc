// The few terms that best reproduce a dense fit's predictions: docs/submodels.md. For each size, it
// seeks the coefficients b that minimise the distance
//   |Z (b - dense)|^2 + novelty * information * |b - dense|^2,
// where Z has the likelihood's curvature at the dense fit.
#pragma once

#include "hsreg/family/problem.hpp"

namespace hsreg {

struct Projections {
  std::vector<Fit> fits;  // of 0, 1, 2, ... terms, each with its most useful term first
  Vector distances;
};

// There are fewer than `most_terms` + 1 fits if the terms, or those of a permitted sign, run out.
Projections project_fit(const Problem& problem, const Family& family, const Fit& dense,
                        double novelty, Index most_terms);

}  // namespace hsreg
