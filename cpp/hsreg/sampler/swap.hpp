// Metropolis moves that hand a signal to a correlated column, which one-at-a-time updates manage
// only by passing through improbable states.
#pragma once

#include <unordered_map>

#include "hsreg/family/problem.hpp"
#include "hsreg/sampler/state.hpp"

namespace hsreg {

class Swaps {
 public:
  Swaps(const Problem& problem, const SamplerModel& model)
      : problem_(problem),
        model_(model),
        design_(problem.columns, {problem.weights()}, problem.unpenalized) {}

  // A swap keeps the number of signals, and partners are mutual, so proposals are symmetric.
  void run(const Design& design, SamplerState& state, Random& random) {
    const double threshold = kSignal * state.sigma / design.root_weights().norm() *
                             std::sqrt(problem_.weights().sum() / problem_.n_samples);
    Indices signals;
    for (Index j = 0; j < state.coef.size(); ++j) {
      if (std::abs(state.coef[j]) > threshold && problem_.columns.usable(j)) signals.push_back(j);
    }
    for (Index attempt = 0; attempt < std::min(kMaxAttempts, 8 * length(signals)); ++attempt) {
      Index& i = signals[random.index(length(signals))];
      const std::vector<Partner>& partners = partners_of(i);
      const Index choice = random.index(kPartners);
      if (choice >= length(partners)) continue;
      const Partner partner = partners[choice];
      if (try_swap(design, i, partner, state, random)) {
        if (std::abs(state.coef[i]) <= threshold) i = partner.column;
      }
    }
  }

 private:
  static constexpr Index kPartners = 32, kMaxAttempts = 128;
  // A coefficient beyond this many standard errors counts as a signal.
  static constexpr double kSignal = 4;

  struct Partner {
    Index column;
    double sign;
  };

  bool try_swap(const Design& design, Index i, Partner partner, SamplerState& state,
                Random& random) {
    const Index j = partner.column;
    const Indices pair{i, j};
    const Vector swapped = partner.sign * take(state.coef, pair).reverse();
    const Vector change = design.times(pair, swapped - take(state.coef, pair));
    double log_ratio = change.dot(state.residual - change / 2) / square(state.sigma);
    const Array scales = take(state.scales, pair) / state.tau;
    const Array units = take(problem_.prior_scale, pair);
    log_ratio += model_.local->density(scales.reverse() / units).in_logs().sum() -
                 model_.local->density(scales / units).in_logs().sum();
    if (!(-random.exponential() < log_ratio)) return false;
    const auto& back = partners_of(j);
    if (std::none_of(back.begin(), back.end(), [&](Partner p) { return p.column == i; }))
      return false;
    scatter(swapped, pair, state.coef);
    std::swap(state.scales[i], state.scales[j]);
    state.residual -= change;
    return true;
  }

  // Returns the columns most correlated with column i. They are found in one pass, and cached.
  const std::vector<Partner>& partners_of(Index i) {
    const auto [entry, is_new] = partners_.try_emplace(i);
    if (!is_new) return entry->second;
    const Vector z = design_.times({i}, Vector::Ones(1)).cwiseProduct(design_.root_weights());
    const Array correlation = problem_.columns.cross(z).array() /
                              (problem_.squared_norms.array() * problem_.squared_norms[i]).sqrt();
    Indices close;
    for (Index j = 0; j < correlation.size(); ++j) {
      if (j != i && std::abs(correlation[j]) > 0.3) close.push_back(j);
    }
    std::stable_sort(close.begin(), close.end(), [&](Index a, Index b) {
      return std::abs(correlation[a]) > std::abs(correlation[b]);
    });
    close.resize(std::min(kPartners, length(close)));
    for (const Index j : close) entry->second.push_back({j, correlation[j] > 0 ? 1.0 : -1.0});
    return entry->second;
  }

  const Problem& problem_;
  const SamplerModel& model_;
  Design design_;
  std::unordered_map<Index, std::vector<Partner>> partners_;
};

}  // namespace hsreg
