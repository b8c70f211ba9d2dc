// A start for problems with so many signals for their sample size that no feature stands out alone:
// sparse Bayesian learning from a ridge fit. Each round multiplies prior variance j by q_j^2 / s_j,
// with q = Z'K^-1 y, s_j = z_j'K^-1 z_j and K = Z D Z' + noise, and discards the smallest. A term's
// columns share one variance, and their q^2 and s are summed.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/family/problem.hpp"
#include "hsreg/linalg/cholesky.hpp"

namespace hsreg {

// Returns the columns of at most `max_terms` terms, strongest first. Each round costs O(m n^2), for
// m columns and n rows.
Indices dense_start(WorkingSet& set, const Problem& problem, Index max_terms);

}  // namespace hsreg
