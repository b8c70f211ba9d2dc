// The prior on which terms are included: docs/probabilities.md, equation (1).
//
// The odds of one more term beside k are ratio (k + 1) / (p - k / 2), so their number is geometric
// while it is far below p. Given k, a support's chance is proportional to the product of its terms'
// weights. Curves have a second such prior, of their own.
#pragma once

#include <optional>

#include "hsreg/family/problem.hpp"

namespace hsreg {

// What the user says of the prior. The search and the chains get the same value.
struct Prior {
  Index max_size = 0;                    // in terms
  std::optional<double> expected_terms;  // the mean of k
  Vector weights;                        // positive, for each feature; empty if all are equal
};

class SupportPrior {
 public:
  SupportPrior(const Problem& problem, const Prior& prior);

  Index max_size() const { return max_size_; }

  // For each usable column, its term's weight, times the copies that it stands for. The mean over
  // the plain terms is one.
  const Array& weights() const { return weights_; }
  bool is_even() const { return is_even_; }
  // The same, but these columns' terms are all but sure to be in.
  SupportPrior holding(const Indices& columns) const;

  // The log chance of a support's terms of one kind, up to a constant, less their log weights.
  double log_chance(Kind kind, Index size) const {
    return size < length(log_chances_[kind]) ? log_chances_[kind][size] : -kInfinity;
  }
  // The log prior odds of one more term of this kind beside `size` others, less its log weight.
  double log_size_odds(Kind kind, Index size) const {
    return log_chance(kind, size + 1) - log_chance(kind, size);
  }
  // The log prior odds that this column's term is included beside `n_others` terms of its kind. The
  // result is always finite: `n_others` is clamped below the cap on the size, and a column that is
  // not usable gets the mean weight.
  double log_inclusion_odds(Index column, Kind kind, Index n_others) const;
  // The search's milder log prior, for so many terms and columns.
  double log_rank(Index size, Index columns) const;

 private:
  Index max_size_;
  double dof_;
  Array weights_;
  double mean_weights_[kKinds];
  bool is_even_;
  std::vector<double> log_chances_[kKinds], log_ranks_;
};

// `SupportPrior::log_inclusion_odds` for each of the problem's `columns`, with one entry of
// `n_others` for each.
Vector log_inclusion_odds(const Problem& problem, const Prior& prior, const Indices& columns,
                          const Indices& n_others);

}  // namespace hsreg
