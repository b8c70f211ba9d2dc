// How far the linear predictor of a new row may lie from its posterior mean:
// docs/model/prediction.md, "Intervals".
#pragma once

#include "hsreg/inclusion/approximation.hpp"
#include "hsreg/util/sparse_rows.hpp"

namespace hsreg {

// Each sparse row is one draw of the penalised coefficients. A new row's linear predictor has the
// variance of these draws' predictions, plus `other_variance`.
struct PredictorDraws : SparseRows {
  Matrix unpenalized;  // The unpenalised coefficients, with a column for each draw.
  double other_variance = 0, noise_variance = 0;
  // The variance of tiny effects that the fit has counted as noise.
  double undetected_background_variance = 0;
};

class PredictorSampler {
 public:
  PredictorSampler(const GaussianApproximation& approximation, const Problem& problem);

  void add(const Draw& draw, Index strength, double sigma);
  PredictorDraws finish(Random& random);

 private:
  void leave_rows_out(const Draw& draw, Index strength, double sigma);
  double allow_for_background();
  void draw_unpenalized(Random& random);

  const GaussianApproximation& approximation_;
  const Problem& problem_;
  PredictorDraws out_;
  double rows_ = 0, count_ = 0, background_variance_sum_ = 0;
  // Running sums and sums of squares of the residual's background coordinates. Index 0 is for the
  // residual without the background, and index 1 for the leave-one-out residual with it.
  Matrix sums_;
  double squares_[2] = {0, 0};
};

}  // namespace hsreg
