#include "hsreg/inclusion/batch_means.hpp"

namespace hsreg {

void BatchMeans::record(const std::vector<SupportChain>& chains) {
  ends_.resize(chains.size());
  for (Index c = 0; c < length(chains); ++c) {
    const ChainTotals& totals = chains[c].totals();
    if (!totals.inclusion.allFinite()) {
      throw std::domain_error(
          "The features fit y so exactly that the probabilities lost all precision. Lower "
          "max_features, or set probabilities=False.");
    }
    if (ends_[c].empty()) ends_[c].push_back({0 * totals.inclusion, 0 * totals.visits});
    ends_[c].push_back({totals.inclusion, totals.visits});
  }
}

Array BatchMeans::probabilities() const {
  Sums all = ends_[0][0];
  for (const auto& ends : ends_)
    all.inclusion += ends.back().inclusion, all.visits += ends.back().visits;
  return all.inclusion / all.visits;
}

Array BatchMeans::variances(Index segments) const {
  const Array mean = probabilities();
  Array squares = 0 * mean, visits = squares;
  double count = 0;
  for (const auto& ends : ends_) {
    const double step = ends.back().visits.sum() / real(segments);
    for (Index from = 0, to = 1; to < length(ends); ++to) {
      const Array segment_visits = ends[to].visits - ends[from].visits;
      if (segment_visits.sum() < 0.9 * step && to < length(ends) - 1) continue;
      squares += ((ends[to].inclusion - ends[from].inclusion) - mean * segment_visits).square() /
                 segment_visits.max(1.0);
      visits += segment_visits, ++count, from = to;
    }
  }
  return squares / (count - 1) / visits;
}

// The variance between whole chains detects slow drifts, but has only three degrees of freedom.
// That between short segments has more, but misses the drifts. So the segments' variances are
// scaled up by the excess that the chains show over all the terms.
Array BatchMeans::of_terms() const {
  const Array between_chains = variances(1), between_segments = variances(4);
  return ((between_chains +
           between_segments *
               std::max(1.0, between_chains.sum() / (between_segments.sum() + 1e-300))) /
          2)
      .sqrt();
}

double BatchMeans::typical() const {
  const Array probability = probabilities().max(0.0).min(1.0), weights = (2 * probability).min(1.0);
  const double bernoulli_variance = (weights * 4 * probability * (1 - probability)).sum();
  return std::sqrt((weights * of_terms().square()).sum() / std::max(1.0, bernoulli_variance));
}

}  // namespace hsreg
