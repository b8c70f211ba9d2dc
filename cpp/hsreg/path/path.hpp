// The path from the lasso to the horseshoe penalty. At each level it solves the lasso, then takes
// one LLA step for each smoothing constant eps, from the solution before it, except that the last
// step starts from a horseshoe mode. The weights follow the horseshoe's slope for small tau, 2 /
// (|t| + eps), scaled to equal the level at t = 0. For a term of d features, |t| is the norm of its
// coefficients, and the level is multiplied by the root of d.
#pragma once

#include "hsreg/mode/screening.hpp"
#include "hsreg/util/sparse_rows.hpp"

namespace hsreg {

struct PathSettings {
  Vector levels;       // decreasing; per observation
  Vector smoothing;    // eps over the level, for each step
  Vector factors;      // of the penalty on each standardised column; positive
  Index max_size = 0;  // the path ends before the lasso has more terms
  double tol = 1e-9;   // on the optimality conditions, as a share of each weight
  // Otherwise columns outside the working set are checked at the first step and the last. Those
  // between them seldom bring in a column that was not near entering at either.
  bool checks_every_step = true;
  Fit mode;
  std::vector<Fit> resume;  // the `last` of a path that this one continues, if any
};

// The points of each level in turn, with their coefficients as compressed sparse rows.
struct PathPoints : SparseRows {
  Matrix free;  // a row for each point
  Indices unconverged;
  std::vector<Twin> twins;  // of all the columns used on their own
  std::vector<Fit> last;    // the points of the last level
};

// `null` is the fit of the free columns alone. Each level counts as an iteration for the Monitor.
PathPoints penalty_path(const Problem& problem, const Fit& null, const PathSettings& settings,
                        bool find_twins);

// The smallest level at which nothing is selected.
double first_level(const Problem& problem, const Fit& null, const Vector& factors);

}  // namespace hsreg
