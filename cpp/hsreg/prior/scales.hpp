// The scales of the included terms: docs/probabilities.md, equations (2) and (3).
//
// The horseshoe's local scale exceeds x with a chance that falls as 1 / x. Above a cut, that tail
// is laid on a ladder: rung a has 3^a times the cut's sd, and the chance (2/3) 3^-a.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "hsreg/util/types.hpp"

namespace hsreg {

// On the last rung a coefficient is a million standard errors, and cross-products resolve no more.
inline constexpr Index kRungs = 13;
inline constexpr double kRungRatio = 3;
// The cut, in squared standard errors. Among hundreds of columns the largest z-scores of noise are
// about its root, 3.5, so a smaller effect could not be told from them.
inline constexpr double kCut = 12;

using ByRung = std::array<double, kRungs>;

inline constexpr ByRung kTailChances = [] {
  ByRung chances{};
  double left = 1;
  for (Index a = 0; a < kRungs - 1; ++a, left /= kRungRatio) chances[a] = left - left / kRungRatio;
  chances.back() = left;
  return chances;
}();

// The rung at the quantile u of these chances.
inline Index draw_rung(const ByRung& chances, double u) {
  Index rung = 0;
  while (rung < kRungs - 1 && (u -= chances[rung]) > 0) ++rung;
  return rung;
}

// The prior precision on each rung, for a unit-variance column at unit noise.
class ScaleLadder {
 public:
  // A standard error is 1 / sqrt(information). No sd exceeds `widest`.
  ScaleLadder(double information, double widest) {
    double precision = information / kCut;
    for (double& on_rung : precisions_)
      on_rung = std::max(precision, 1 / square(widest)), precision /= square(kRungRatio);
  }

  // A term of d columns may explain more than one column does, but not d times as much: each of
  // its columns has 1 / sqrt(d) of the variance.
  double precision(Index rung, Index width = 1) const {
    return width == 1 ? precisions_[rung] : precisions_[rung] * std::sqrt(real(width));
  }

 private:
  ByRung precisions_;
};

// How many terms are on each rung. Rungs are drawn from a Polya urn that starts with the tail's
// chances. So each term's rung has those chances, many effects of one size make that size likelier,
// and effects of other sizes leave it alone.
class RungCounts {
 public:
  Index total() const { return total_; }
  Index operator[](Index rung) const { return counts_[rung]; }
  // The lowest of the fullest rungs.
  Index fullest() const {
    return std::max_element(counts_.begin(), counts_.end()) - counts_.begin();
  }

  // That one more term is on this rung; and the same for a term that is on `own` now.
  double chance(Index rung) const {
    return (real(counts_[rung]) + kTailChances[rung]) / real(total_ + 1);
  }
  double chance_given_others(Index rung, Index own) const {
    return (real(counts_[rung] - (rung == own)) + kTailChances[rung]) / real(total_);
  }
  // Of all the terms' rungs together.
  double log_chance() const { return log_chance_; }

  void add(Index rung) { log_chance_ += std::log(chance(rung)), ++counts_[rung], ++total_; }
  void remove(Index rung) { --counts_[rung], --total_, log_chance_ -= std::log(chance(rung)); }

 private:
  std::array<Index, kRungs> counts_{};
  Index total_ = 0;
  double log_chance_ = 0;
};

double log_chance_of(const Indices& rungs);

// Rungs that are likeliest for some terms, given each term's log likelihood on every rung.
Indices likeliest_rungs(const std::vector<ByRung>& log_likelihoods, Indices start);

// The log Bayes factor of each term at one slab scale: docs/probabilities.md, equation (6).
// `squared_z` holds the sum of each term's squared z-scores, and `widths` its number of columns.
Array log_bayes_factors_at_scale(const Array& squared_z, const Array& widths, Index scale_index);

// The log Bayes factor of each term, where equation (6) is averaged over the slab scales with their
// tail probabilities.
Array term_log_bayes_factors(const Array& squared_z, const Indices& widths);

}  // namespace hsreg
