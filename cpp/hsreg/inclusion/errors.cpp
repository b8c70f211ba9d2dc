#include "hsreg/inclusion/errors.hpp"

namespace hsreg {

void BatchErrors::record(const std::vector<SupportChain>& chains) {
  ends_.resize(chains.size());
  for (Index c = 0; c < length(chains); ++c) {
    const Tally& tally = chains[c].tally();
    if (!tally.inclusion.allFinite()) {
      throw std::domain_error(
          "The features fit y so exactly that the probabilities lost all precision. Lower "
          "max_features, or set probabilities=False.");
    }
    if (ends_[c].empty()) ends_[c].push_back({0 * tally.inclusion, 0 * tally.visits});
    ends_[c].push_back({tally.inclusion, tally.visits});
  }
}

Array BatchErrors::chances() const {
  Sums all = ends_[0][0];
  for (const auto& ends : ends_)
    all.inclusion += ends.back().inclusion, all.visits += ends.back().visits;
  return all.inclusion / all.visits;
}

Array BatchErrors::variances(Index stretches) const {
  const Array mean = chances();
  Array squares = 0 * mean, visits = squares;
  double count = 0;
  for (const auto& ends : ends_) {
    const double step = ends.back().visits.sum() / real(stretches);
    for (Index from = 0, to = 1; to < length(ends); ++to) {
      const Array own = ends[to].visits - ends[from].visits;
      if (own.sum() < 0.9 * step && to < length(ends) - 1) continue;
      squares += ((ends[to].inclusion - ends[from].inclusion) - mean * own).square() / own.max(1.0);
      visits += own, ++count, from = to;
    }
  }
  return squares / (count - 1) / visits;
}

// Whole chains show slow drifts but have three degrees of freedom, and short stretches the reverse.
// So the stretches are scaled up by what the chains show over all the terms.
Array BatchErrors::of_terms() const {
  const Array whole = variances(1), parts = variances(4);
  return ((whole + parts * std::max(1.0, whole.sum() / (parts.sum() + 1e-300))) / 2).sqrt();
}

double BatchErrors::typical() const {
  const Array chance = chances().max(0.0).min(1.0), weights = (2 * chance).min(1.0);
  const double doubt = (weights * 4 * chance * (1 - chance)).sum();
  return std::sqrt((weights * of_terms().square()).sum() / std::max(1.0, doubt));
}

}  // namespace hsreg
