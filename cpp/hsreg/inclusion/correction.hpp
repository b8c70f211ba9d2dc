// What a quadratic leaves out of the posterior: docs/probabilities.md, equation (7).
//
// A chain carries one standard normal deviate for each coefficient. With them, a state gives
// coefficients that are a draw from the quadratic's posterior, and the draw has the weight
//   exact likelihood / the quadratic's likelihood,
// or zero if a sign is wrong. A chain on states and deviates that accepts by this weight has the
// exact posterior as its target, however poor the quadratic is.
#pragma once

#include "hsreg/inclusion/posterior.hpp"

namespace hsreg {

struct Deviates {
  Array of_columns;  // of the set
  Array of_free;
};

struct Draw {
  Indices columns;
  Vector coef;
  Vector free_shift;  // from the free columns' best fit, in the design's orthonormal basis of them
  double log_weight = 0;
  Index wrong_signs = 0;
};

class Correction {
 public:
  // All arguments must outlive this. `quadratic` is `family`'s, taken at `centre`.
  Correction(const Problem& problem, const Family& family, const Quadratic& quadratic,
             const Vector& centre, const WorkingSet& set, const SupportPosterior& posterior,
             const Background* background);

  Draw draw(const Conditional& conditional, const Deviates& deviates) const;
  Index n_free() const { return quadratic_.free_part.size(); }
  // Those of positive weight, so that repeated rows and their weights give the same chain.
  double rows() const { return rows_; }
  // The multiplications in one draw, roughly.
  double work(const Conditional& conditional) const;

 private:
  double log_likelihood_ratio(const Draw& draw, Index strength) const;

  const Problem& problem_;
  const Family& family_;
  const Quadratic& quadratic_;
  const WorkingSet& set_;
  const SupportPosterior& posterior_;
  const Background* background_;
  double rows_;
  Vector target_;  // the coordinates that the background and the terms together fit
  double excess_curvature_ = 0;
};

}  // namespace hsreg
