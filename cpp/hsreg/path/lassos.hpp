// The weighted lassos of a path's steps, over one growing set of columns. Each step starts from
// its own previous solution.
#pragma once

#include "hsreg/mode/screening.hpp"

namespace hsreg {

struct PathPoint {
  Fit fit;
  bool converged;
};

class Lassos {
 public:
  virtual ~Lassos() = default;

  // Adds columns to the set. They must be whole terms, and new to it.
  virtual void add(const Indices& features) = 0;
  // Adds a step, which starts from a fit of columns in the set.
  virtual void add_step(const Fit& start) = 0;
  // Tells the solver that the columns at these positions in the set are about to enter the first
  // step.
  virtual void expect(const Indices& /*entrants*/) {}

  // Minimises loss + sum over terms of weight * |factors * coef|, where `weights` has a term's
  // weight at each of its columns in the set. Writes the family's score there.
  virtual PathPoint solve(Index step, const Vector& weights, Eigen::Ref<Vector> score) = 0;

  // Returns the near duplicates of some columns in the set.
  virtual std::vector<NearDuplicate> near_duplicates(const Indices& features) = 0;
};

// Returns a solver that is exact where LARS applies, and otherwise accurate to within `tol` of each
// weight. `null` is the fit of the unpenalised columns alone. The arguments must outlive the
// result.
std::unique_ptr<Lassos> make_lassos(const Problem& problem, const Fit& null, const Vector& factors,
                                    double tol);

}  // namespace hsreg
