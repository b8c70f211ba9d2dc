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
  // The levels of the penalty, per observation, in decreasing order.
  Vector levels;
  Vector smoothing;    // For each step, eps divided by the level.
  Vector factors;      // A positive factor on the penalty of each standardised column.
  Index max_size = 0;  // The path ends before the lasso has more terms than this.
  // The tolerance on the optimality conditions, as a fraction of each weight.
  double tol = 1e-9;
  // Whether columns outside the working set are checked at every step, or only at the first and the
  // last. The steps between those seldom bring in a column that was not near entering at either.
  bool checks_every_step = true;
  Fit mode;
  // The `last` points of a path that this one continues, if any.
  std::vector<Fit> resume;
};

// The points of each level in turn, with their coefficients as compressed sparse rows.
struct PathPoints : SparseRows {
  Matrix unpenalized;  // The unpenalised coefficients, with a row for each point.
  Indices unconverged;
  // The near duplicates of every selected column that is a term by itself.
  std::vector<NearDuplicate> near_duplicates;
  std::vector<Fit> last;  // The points of the last level.
};

// Computes the path. `null` is the fit of the unpenalised columns alone. Each level counts as an
// iteration for the Monitor.
PathPoints penalty_path(const Problem& problem, const Fit& null, const PathSettings& settings,
                        bool find_near_duplicates);

// Returns the smallest level at which nothing is selected.
double first_level(const Problem& problem, const Fit& null, const Vector& factors);

}  // namespace hsreg
