// How far the linear predictor of a new row may lie from its posterior mean: docs/prediction.md,
// "Intervals".
#pragma once

#include "hsreg/inclusion/approximation.hpp"
#include "hsreg/util/sparse_rows.hpp"

namespace hsreg {

// It varies as these fits' predictions do, and by `other_variance` beside.
struct PredictorDraws : SparseRows {
  Matrix free;  // a column for each draw
  double other_variance = 0, noise_variance = 0;
  double hidden_variance = 0;  // of tiny effects that the fit has counted as noise
};

class PredictorSampler {
 public:
  PredictorSampler(const GaussianApproximation& approximation, const Problem& problem);

  void add(const Draw& draw, Index strength, double sigma);
  PredictorDraws finish(Random& random);

 private:
  void leave_rows_out(const Draw& draw, Index strength, double sigma);
  double allow_for_background();
  void draw_free(Random& random);

  const GaussianApproximation& approximation_;
  const Problem& problem_;
  PredictorDraws out_;
  double rows_ = 0, count_ = 0, unseen_ = 0;
  // Of the residual's coordinates: without the background, and in a row that is left out.
  Matrix sums_;
  double squares_[2] = {0, 0};
};

}  // namespace hsreg
