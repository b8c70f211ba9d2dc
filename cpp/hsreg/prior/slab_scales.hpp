// The slab scales, which are the prior sds of the included terms: docs/model/posterior.md,
// equations (2) and (3).
//
// The horseshoe's local scale exceeds x with a probability that falls as 1 / x. Above the slab
// threshold, that tail is discretised on a geometric grid: the scale of index a has 3^a times the
// threshold's sd, and the probability (2/3) 3^-a.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "hsreg/util/types.hpp"

namespace hsreg {

// At the largest scale a coefficient is a million standard errors, and cross-products resolve no
// more.
inline constexpr Index kSlabScales = 13;
inline constexpr double kSlabScaleRatio = 3;
// The slab threshold is the smallest slab variance, in squared standard errors. Among hundreds of
// columns the largest z-scores of noise are about its square root, 3.5, so a smaller effect could
// not be told from them.
inline constexpr double kSlabThreshold = 12;

using PerScale = std::array<double, kSlabScales>;

// The prior probability of each slab scale. The largest scale takes the rest of the tail.
inline constexpr PerScale kTailProbabilities = [] {
  PerScale probabilities{};
  double remaining = 1;
  for (Index a = 0; a < kSlabScales - 1; ++a, remaining /= kSlabScaleRatio)
    probabilities[a] = remaining - remaining / kSlabScaleRatio;
  probabilities.back() = remaining;
  return probabilities;
}();

// Returns the scale index at the quantile u of these probabilities.
inline Index draw_scale_index(const PerScale& probabilities, double u) {
  Index scale_index = 0;
  while (scale_index < kSlabScales - 1 && (u -= probabilities[scale_index]) > 0) ++scale_index;
  return scale_index;
}

// The grid of slab scales, held as the prior precision of a unit-variance column's coefficient at
// unit noise variance.
class SlabGrid {
 public:
  // A coefficient's standard error is 1 / sqrt(information). No prior sd exceeds `max_sd`.
  SlabGrid(double information, double max_sd) {
    double precision = information / kSlabThreshold;
    for (double& at_scale : precisions_)
      at_scale = std::max(precision, 1 / square(max_sd)), precision /= square(kSlabScaleRatio);
  }

  // Returns the prior precision of each of a term's `width` coefficients. A term of d columns may
  // explain more than one column does, but not d times as much, so each of its columns has 1 /
  // sqrt(d) of the variance.
  double precision(Index scale_index, Index width = 1) const {
    return width == 1 ? precisions_[scale_index]
                      : precisions_[scale_index] * std::sqrt(real(width));
  }

 private:
  PerScale precisions_;
};

// The number of included terms at each slab scale. Scales are drawn from a Polya urn that starts
// with the tail probabilities. So each term's scale has those probabilities marginally, many
// effects of one size make that size more probable, and effects of other sizes do not affect it.
class ScaleCounts {
 public:
  Index total() const { return total_; }
  Index operator[](Index scale_index) const { return counts_[scale_index]; }
  // Returns the scale index that has the most terms. Ties go to the smallest scale.
  Index most_common() const {
    return std::max_element(counts_.begin(), counts_.end()) - counts_.begin();
  }

  // Returns the probability that one more term has this scale: equation (3).
  double probability(Index scale_index) const {
    return (real(counts_[scale_index]) + kTailProbabilities[scale_index]) / real(total_ + 1);
  }
  // Returns the probability that a term which now has the scale `current` has the scale
  // `scale_index`, given the scales of the other terms.
  double probability_given_others(Index scale_index, Index current) const {
    return (real(counts_[scale_index] - (scale_index == current)) +
            kTailProbabilities[scale_index]) /
           real(total_);
  }
  // Returns the joint log probability of all the terms' scales.
  double log_probability() const { return log_probability_; }

  void add(Index scale_index) {
    log_probability_ += std::log(probability(scale_index)), ++counts_[scale_index], ++total_;
  }
  void remove(Index scale_index) {
    --counts_[scale_index], --total_, log_probability_ -= std::log(probability(scale_index));
  }

 private:
  std::array<Index, kSlabScales> counts_{};
  Index total_ = 0;
  double log_probability_ = 0;
};

// Returns the joint log probability of these scale indices under the Polya urn.
double log_probability_of(const Indices& scale_indices);

// Returns a scale index for each term, at a local maximum of their joint posterior.
// `log_likelihoods` has each term's log-likelihood at every scale, and the search begins at
// `start`.
Indices most_probable_scales(const std::vector<PerScale>& log_likelihoods, Indices start);

// Returns the log Bayes factor of each term at one slab scale, which is equation (6) of
// docs/model/computation.md. `squared_z` holds the sum of each term's squared z-scores, and
// `widths` its number of columns.
Array log_bayes_factors_at_scale(const Array& squared_z, const Array& widths, Index scale_index);

// Returns the log Bayes factor of each term, where equation (6) is averaged over the slab scales
// with their tail probabilities.
Array term_log_bayes_factors(const Array& squared_z, const Indices& widths);

}  // namespace hsreg
