#include "hsreg/prior/slab_scales.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// Log posteriors this close count as equal, so that rounding moves no term.
constexpr double kTie = 1e-9;

// Changes one term's scale at a time until no change raises the log posterior, and returns that log
// posterior.
double coordinate_ascent(const std::vector<PerScale>& log_likelihoods, Indices& scale_indices) {
  ScaleCounts counts;
  for (const Index scale_index : scale_indices) counts.add(scale_index);
  for (bool moved = true; moved;) {
    moved = false;
    for (Index t = 0; t < length(scale_indices); ++t) {
      const PerScale& fit = log_likelihoods[t];
      const Index current = scale_indices[t];
      double best =
          fit[current] + std::log(counts.probability_given_others(current, current)) + kTie;
      for (Index a = 0; a < kSlabScales; ++a) {
        if (a == current || !(fit[a] > best)) continue;
        if (const double value = fit[a] + std::log(counts.probability_given_others(a, current));
            value > best)
          best = value, scale_indices[t] = a;
      }
      if (scale_indices[t] != current)
        counts.remove(current), counts.add(scale_indices[t]), moved = true;
    }
  }
  double sum = counts.log_probability();
  for (Index t = 0; t < length(scale_indices); ++t) sum += log_likelihoods[t][scale_indices[t]];
  return sum;
}

}  // namespace

double log_probability_of(const Indices& scale_indices) {
  ScaleCounts counts;
  for (const Index scale_index : scale_indices) counts.add(scale_index);
  return counts.log_probability();
}

// The urn favours terms that share a scale, so no single change may lead from one shared scale to a
// better one. The ascent therefore also starts with all terms at their best common scale, and with
// each at its own best scale.
Indices most_probable_scales(const std::vector<PerScale>& log_likelihoods, Indices start) {
  PerScale sums{};
  Indices separate;
  for (const PerScale& fit : log_likelihoods) {
    separate.push_back(std::max_element(fit.begin(), fit.end()) - fit.begin());
    for (Index a = 0; a < kSlabScales; ++a) sums[a] += fit[a];
  }
  const Indices common(separate.size(), std::max_element(sums.begin(), sums.end()) - sums.begin());
  double best = coordinate_ascent(log_likelihoods, start);
  for (Indices other : {common, separate}) {
    if (other == start) continue;
    if (const double value = coordinate_ascent(log_likelihoods, other); value > best + kTie)
      best = value, start = std::move(other);
  }
  return start;
}

Array log_bayes_factors_at_scale(const Array& squared_z, const Array& widths, Index scale_index) {
  const Array variance = 1 / (SlabGrid(1, kInfinity).precision(scale_index) * widths.sqrt());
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
  std::array<Array, kSlabScales> log_factors;
  Array largest = Array::Constant(squared_z.size(), -kInfinity), sum = Array::Zero(largest.size());
  for (Index a = 0; a < kSlabScales; ++a) {
    log_factors[a] = log_bayes_factors_at_scale(squared_z, real_widths, a);
    largest = largest.max(log_factors[a]);
  }
  for (Index a = 0; a < kSlabScales; ++a)
    sum += kTailProbabilities[a] * exps(log_factors[a] - largest);
  return largest + logs(sum);
}

}  // namespace hsreg
