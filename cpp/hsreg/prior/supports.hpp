// The prior on which terms are included: docs/model/posterior.md, equation (1).
//
// A support is a set of included terms. The prior odds of one more term beside k are ratio * (k +
// 1) / (p - k / 2), so the number of terms is nearly geometric while it is far below p. Given k, a
// support's probability is proportional to the product of its terms' weights. Curve terms have a
// second prior of this form, apart from that of the linear terms.
#pragma once

#include <optional>

#include "hsreg/family/problem.hpp"

namespace hsreg {

// The user's settings for the prior. The mode search and the chains get the same value.
struct Prior {
  Index max_size = 0;  // The largest number of included terms.
  // The prior mean of the number of linear terms.
  std::optional<double> expected_terms;
  Vector weights;  // A positive weight for each feature, or empty if all are equal.
  // The ratio r of the second prior, which interactions share with the curves, if not the default.
  std::optional<double> second_ratio{};
};

class SupportPrior {
 public:
  SupportPrior(const Problem& problem, const Prior& prior);

  Index max_size() const { return max_size_; }

  // Returns the weight of each usable column's term, summed over the exact copies that were merged
  // into it. The mean over the linear terms is one.
  const Array& weights() const { return weights_; }
  bool has_equal_weights() const { return has_equal_weights_; }
  // Returns a copy of this prior in which these columns' terms are almost sure to be included.
  SupportPrior forcing_in(const Indices& columns) const;

  // Returns the log prior probability of a support with `size` terms of one kind, up to a constant
  // and without the terms' log weights.
  double log_probability(Kind kind, Index size) const {
    return size < length(log_probabilities_[kind]) ? log_probabilities_[kind][size] : -kInfinity;
  }
  // The log prior odds of one more term of this kind beside `size` others, less its log weight.
  double log_size_odds(Kind kind, Index size) const {
    return log_probability(kind, size + 1) - log_probability(kind, size);
  }
  // The log prior odds that this column's term is included beside `n_others` terms of its kind. The
  // result is always finite: `n_others` is clamped below the cap on the size, and a column that is
  // not usable gets the mean weight.
  double log_inclusion_odds(Index column, Kind kind, Index n_others) const;
  // Returns the log prior by which the mode search ranks a support of `size` terms and `columns`
  // columns. It penalises the size less than equation (1) does.
  double log_search_prior(Index size, Index columns) const;

 private:
  Index max_size_;
  double dof_;
  Array weights_;
  double mean_weights_[kKinds];
  bool has_equal_weights_;
  std::vector<double> log_probabilities_[kKinds], log_search_priors_;
};

// `SupportPrior::log_inclusion_odds` for each of the problem's `columns`, with one entry of
// `n_others` for each.
Vector log_inclusion_odds(const Problem& problem, const Prior& prior, const Indices& columns,
                          const Indices& n_others);

}  // namespace hsreg
