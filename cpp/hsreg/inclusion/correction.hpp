// The correction from a quadratic approximation to the exact posterior: docs/model/computation.md,
// equation (7).
//
// A chain holds one standard normal deviate for each coefficient. With them, a state gives
// coefficients that are a draw from the posterior under the quadratic, and the draw has the
// importance weight
//   exact likelihood / the quadratic's likelihood,
// or zero if a sign is wrong. A chain on states and deviates that accepts by this weight has the
// exact posterior as its target, however poor the quadratic is.
#pragma once

#include "hsreg/inclusion/posterior.hpp"

namespace hsreg {

struct Deviates {
  Array of_columns;  // There is one for each column of the working set.
  Array of_unpenalized;
};

struct Draw {
  Indices columns;
  Vector coef;
  // The departure of the unpenalised coefficients from their best fit, in the design's orthonormal
  // basis Q.
  Vector unpenalized_shift;
  double log_weight = 0;
  Index wrong_signs = 0;
};

class Correction {
 public:
  // All arguments must outlive this object. `quadratic` is the approximation of `family` around the
  // predictor `centre`.
  Correction(const Problem& problem, const Family& family, const Quadratic& quadratic,
             const Vector& centre, const WorkingSet& set, const SupportPosterior& posterior,
             const Background* background);

  Draw draw(const Conditional& conditional, const Deviates& deviates) const;
  // Returns the log weight at the mean of a state's coefficients.
  double log_weight_at_mean(const Conditional& conditional) const;
  Index n_unpenalized() const { return quadratic_.unpenalized_part.size(); }
  // Returns the number of rows of positive weight. Only those count, so that repeated rows and the
  // equivalent weights give the same chain.
  double rows() const { return rows_; }
  // Returns the approximate number of multiplications in one draw.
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
  // The background coordinates of the vector that the background and the terms together fit.
  Vector target_;
  double excess_curvature_ = 0;
};

}  // namespace hsreg
