// Draws of the coefficients, over all supports, from what the chains recorded.
#pragma once

#include "hsreg/inclusion/predictor.hpp"

namespace hsreg {

struct CoefficientDraws {
  // Of the included terms, as compressed sparse rows.
  Indices columns, starts{0};
  std::vector<double> values;
  Matrix free;  // a column for each draw; no rows unless they were asked for
  PredictorDraws predictor;
};

CoefficientDraws draw_coefficients(const GaussianApproximation& approximation,
                                   const Problem& problem, const std::vector<SupportChain>& chains,
                                   bool with_free, Random& random);

}  // namespace hsreg
