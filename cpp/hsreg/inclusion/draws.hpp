// Draws of the coefficients, over all supports, from what the chains recorded.
#pragma once

#include "hsreg/inclusion/predictor.hpp"

namespace hsreg {

// Each sparse row is one draw of the included terms' coefficients.
struct CoefficientDraws : SparseRows {
  // The unpenalised coefficients, with a column for each draw. It has no rows unless they were
  // asked for.
  Matrix unpenalized;
  PredictorDraws predictor;
};

CoefficientDraws draw_coefficients(const GaussianApproximation& approximation,
                                   const Problem& problem, const std::vector<SupportChain>& chains,
                                   bool with_unpenalized, Random& random);

}  // namespace hsreg
