#include "hsreg/prior/scales.hpp"

namespace hsreg {
namespace {

constexpr double kTie = 1e-9;  // nats; so that rounding moves no term

// Moves one term at a time until none gains, and returns the log posterior.
double climb_rungs(const std::vector<ByRung>& log_likelihoods, Indices& rungs) {
  RungCounts counts;
  for (const Index rung : rungs) counts.add(rung);
  for (bool moved = true; moved;) {
    moved = false;
    for (Index t = 0; t < length(rungs); ++t) {
      const ByRung& fit = log_likelihoods[t];
      const Index own = rungs[t];
      double best = fit[own] + std::log(counts.chance_given_others(own, own)) + kTie;
      for (Index a = 0; a < kRungs; ++a) {
        if (a == own || !(fit[a] > best)) continue;
        if (const double value = fit[a] + std::log(counts.chance_given_others(a, own));
            value > best)
          best = value, rungs[t] = a;
      }
      if (rungs[t] != own) counts.remove(own), counts.add(rungs[t]), moved = true;
    }
  }
  double sum = counts.log_chance();
  for (Index t = 0; t < length(rungs); ++t) sum += log_likelihoods[t][rungs[t]];
  return sum;
}

}  // namespace

double log_chance_of(const Indices& rungs) {
  RungCounts counts;
  for (const Index rung : rungs) counts.add(rung);
  return counts.log_chance();
}

// The urn holds terms together, so no single move may lead from one shared rung to a better one.
// The climb therefore also starts with all on their best common rung, and with each on its own
// best.
Indices likeliest_rungs(const std::vector<ByRung>& log_likelihoods, Indices start) {
  ByRung sums{};
  Indices own;
  for (const ByRung& fit : log_likelihoods) {
    own.push_back(std::max_element(fit.begin(), fit.end()) - fit.begin());
    for (Index a = 0; a < kRungs; ++a) sums[a] += fit[a];
  }
  const Indices common(own.size(), std::max_element(sums.begin(), sums.end()) - sums.begin());
  double best = climb_rungs(log_likelihoods, start);
  for (Indices other : {common, own}) {
    if (other == start) continue;
    if (const double value = climb_rungs(log_likelihoods, other); value > best + kTie)
      best = value, start = std::move(other);
  }
  return start;
}

}  // namespace hsreg
