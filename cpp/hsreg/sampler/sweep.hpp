// One pass over the columns. Each scale gets a Metropolis update with its coefficient integrated
// out, and the coefficient is then drawn given the scale. All that does not depend on the residual
// is computed for a block of columns at once.
#pragma once

#include "hsreg/design/residual.hpp"
#include "hsreg/family/problem.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/sampler/scale_proposal.hpp"
#include "hsreg/sampler/state.hpp"

namespace hsreg {

class Sweep {
 public:
  Sweep(const Problem& problem, const SamplerModel& model) : problem_(problem), model_(model) {}

  void run(Residual& residual, SamplerState& state, Random& random) const {
    residual.set(state.residual);
    for_each_block(problem_.cols(), 512, 1, [&](Index begin, Index end) {
      run_block(begin, end - begin, residual, state, random);
    });
    state.residual = residual.get();
    walk_strong_scales(residual.squared_norms(), state, random);
  }

 private:
  static constexpr double kSignalThreshold = ScaleProposal::kSignalThreshold;

  void run_block(Index begin, Index count, Residual& residual, SamplerState& state,
                 Random& random) const {
    const Array norms = residual.squared_norms().segment(begin, count);
    const ScaleProposal proposal{*model_.local,
                                 state.tau * problem_.prior_scale.segment(begin, count),
                                 kSignalThreshold / (norms + 1e-6).sqrt()};
    const auto assess = [&](const Array& scales) {
      return ScaleCandidates(model_.variances(scales), norms, proposal.ratio(scales));
    };
    const Array proposed = proposal.draw(random);
    const ScaleCandidates now = assess(state.scales.segment(begin, count)), next = assess(proposed);
    const Array threshold = acceptance_thresholds(now, next, state.sigma, random);
    const Array noise = state.sigma * random.normals(count);
    const Array variances[] = {now.variance, next.variance};
    const Array deviations[] = {now.variance.sqrt() * noise, next.variance.sqrt() * noise};

    for (Index c = 0, j = begin; c < count; ++c, ++j) {
      const double old = state.coef[j], d = residual.dot(j) + norms[c] * old;
      const bool accept = d * d * (variances[1][c] - variances[0][c]) > threshold[c];
      const double coef = variances[accept][c] * d + deviations[accept][c];
      residual.subtract(j, coef - old);
      state.coef[j] = coef;
      state.scales[j] = accept ? proposed[c] : state.scales[j];
    }
  }

  // Even the wide density seldom reaches the scale of a coefficient many standard errors from zero,
  // so those also take a random-walk step in their logarithm, given the coefficient.
  void walk_strong_scales(const Array& norms, SamplerState& state, Random& random) const {
    Indices strong;
    for (Index j = 0; j < norms.size(); ++j) {
      if (square(state.coef[j]) * norms[j] > square(kSignalThreshold * state.sigma))
        strong.push_back(j);
    }
    const Array global = state.tau * take(problem_.prior_scale, strong);
    const Array squares = (take(state.coef, strong) / state.sigma).cwiseAbs2();
    const auto log_density = [&](const Array& scales) -> Array {
      const Array variances = model_.variances(scales);
      prior::Densities density = model_.local->density(scales / global);
      density.values *= scales / variances.sqrt();
      return density.in_logs() - squares / (2 * variances);
    };
    const Array now = take(state.scales, strong), next = now * exps(random.normals(now.size()));
    const Array loss = log_density(now) - log_density(next);
    scatter((loss < random.exponentials(now.size())).select(next, now), strong, state.scales);
  }

  const Problem& problem_;
  const SamplerModel& model_;
};

}  // namespace hsreg
