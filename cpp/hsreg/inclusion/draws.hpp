// Draws of the coefficients, over all supports, from what the chains recorded.
#pragma once

#include "hsreg/inclusion/predictor.hpp"

namespace hsreg {

// Each sparse row is one draw of the included terms' coefficients.
struct CoefficientDraws : SparseRows {
  Matrix free;  // a column for each draw; no rows unless they were asked for
  PredictorDraws predictor;
};

CoefficientDraws draw_coefficients(const GaussianApproximation& approximation,
                                   const Problem& problem, const std::vector<SupportChain>& chains,
                                   bool with_free, Random& random);

}  // namespace hsreg
