#include "hsreg/prior/scales.hpp"

#include "hsreg/linalg/elementwise.hpp"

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

Array log_bayes_factors_at_scale(const Array& squared_z, const Array& widths, Index scale_index) {
  const Array variance = 1 / (ScaleLadder(1, kInfinity).precision(scale_index) * widths.sqrt());
  return (squared_z * variance / (1 + variance) - widths * logs(1 + variance)) / 2;
}

Array term_log_bayes_factors(const Array& squared_z, const Indices& widths) {
  require(squared_z.size() == length(widths), "each term needs a width");
  Array real_widths(squared_z.size());
  for (Index t = 0; t < length(widths); ++t) {
    require(widths[t] > 0, "each term needs a column");
    real_widths[t] = real(widths[t]);
  }
  // The sum is taken relative to each term's largest factor, so that it cannot overflow.
  std::array<Array, kRungs> log_factors;
  Array largest = Array::Constant(squared_z.size(), -kInfinity), sum = Array::Zero(largest.size());
  for (Index a = 0; a < kRungs; ++a) {
    log_factors[a] = log_bayes_factors_at_scale(squared_z, real_widths, a);
    largest = largest.max(log_factors[a]);
  }
  for (Index a = 0; a < kRungs; ++a) sum += kTailChances[a] * exps(log_factors[a] - largest);
  return largest + logs(sum);
}

}  // namespace hsreg
