#include "hsreg/mode/screening.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Array strengths(const Problem& problem, const Vector& products) {
  Array out = products.array().square() / problem.squared_norms.array();
  for (Index j = 0; j < problem.signs.size(); ++j) {
    if (problem.signs[j] * products[j] < 0) out[j] *= 0.01;  // it may turn once others are in
  }
  if (!problem.terms.has_groups()) return out;
  // A sum of d squares, brought to the mean and the spread of one.
  const double mean = out.sum() / real(std::max<Index>(1, problem.n_usable));
  for (Index j = out.size() - 1; j >= 0; --j) {
    if (const Index leader = problem.terms.leader(j); leader != j) {
      out[leader] += std::exchange(out[j], 0);
    } else if (const double root = std::sqrt(real(problem.terms.width(j))); out[j] > 0) {
      out[j] = std::max(out[j] / root - mean * (root - 1), 1e-6 * out[j]);
    }
  }
  return out;
}

// Over their mean, the strengths are squared z-scores, or twice the log odds.
Array strengths(const Problem& problem, const SupportPrior& prior, const Vector& products) {
  const Array plain = strengths(problem, products);
  if (prior.is_even()) return plain;
  const Array weights = (prior.weights() > 0).select(prior.weights(), 1);
  const double mean = plain.sum() / real(problem.n_terms);
  return (plain > 0).select(plain + 2 * mean * logs(weights / weights.minCoeff()), 0);
}

bool add_terms(WorkingSet& set, const Problem& problem, const Indices& columns) {
  Indices missing;
  for (const Index j : columns) {
    if (!set.contains(j)) missing.push_back(j);
  }
  set.add(problem.terms.whole(missing));
  return !missing.empty();
}

Indices strongest_outside(const WorkingSet& set, const Array& strength, Index count) {
  double cutoff = 0;
  if (count < strength.size()) {
    Array sorted = strength;
    std::nth_element(sorted.begin(), sorted.begin() + count - 1, sorted.end(), std::greater<>());
    cutoff = sorted[count - 1] * (1 - 1e-9);
  }
  Indices out;
  // The limit guards against vast ties, as among sparse columns with a single entry.
  for (Index j = 0, tied = 0; j < strength.size(); ++j) {
    if (!(strength[j] > cutoff) || set.contains(j)) continue;
    if (strength[j] > cutoff * (1 + 2e-9) || ++tied <= count) out.push_back(j);
  }
  return out;
}

std::vector<Twin> find_twins(WorkingSet& set, const Indices& features) {
  constexpr double kLeastCorrelation = 0.999;
  const Array norms = set.squared_norms().array().sqrt();
  std::vector<Twin> twins;
  for (const Index feature : features) {
    const Index i = set.position(feature);
    const Array correlation = set.gram(i).array() / (norms * norms[i]);
    for (Index j = 0; j < set.size(); ++j) {
      if (j != i && std::abs(correlation[j]) >= kLeastCorrelation) {
        twins.push_back({feature, set.features()[j], correlation[j]});
      }
    }
  }
  return twins;
}

}  // namespace hsreg
