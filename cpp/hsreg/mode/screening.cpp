#include "hsreg/mode/screening.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Array screening_scores(const Problem& problem, const Vector& products) {
  Array out = products.array().square() / problem.squared_norms.array();
  for (Index j = 0; j < problem.signs.size(); ++j) {
    // A column of the wrong sign keeps a small score, since its sign may change once others are
    // included.
    if (problem.signs[j] * products[j] < 0) out[j] *= 0.01;
  }
  if (!problem.terms.has_groups()) return out;
  // A group's score is a sum of d squares, standardised to the mean and the sd of a single square.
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

// Divided by their mean, the scores are squared z-scores, which are twice the log odds up to a
// constant.
Array screening_scores(const Problem& problem, const SupportPrior& prior, const Vector& products) {
  const Array unweighted = screening_scores(problem, products);
  if (prior.has_equal_weights()) return unweighted;
  const Array weights = (prior.weights() > 0).select(prior.weights(), 1);
  const double mean = unweighted.sum() / real(problem.n_terms);
  return (unweighted > 0).select(unweighted + 2 * mean * logs(weights / weights.minCoeff()), 0);
}

bool add_terms(WorkingSet& set, const Problem& problem, const Indices& columns) {
  Indices missing;
  for (const Index j : columns) {
    if (!set.contains(j)) missing.push_back(j);
  }
  set.add(problem.terms.with_whole_terms(missing));
  return !missing.empty();
}

Indices top_scoring_outside(const WorkingSet& set, const Array& scores, Index count) {
  double cutoff = 0;
  if (count < scores.size()) {
    Array sorted = scores;
    std::nth_element(sorted.begin(), sorted.begin() + count - 1, sorted.end(), std::greater<>());
    cutoff = sorted[count - 1] * (1 - 1e-9);
  }
  Indices out;
  // At most `count` tied columns are taken, since there can be very many, as among sparse columns
  // with a single entry.
  for (Index j = 0, tied = 0; j < scores.size(); ++j) {
    if (!(scores[j] > cutoff) || set.contains(j)) continue;
    if (scores[j] > cutoff * (1 + 2e-9) || ++tied <= count) out.push_back(j);
  }
  return out;
}

std::vector<NearDuplicate> find_near_duplicates(WorkingSet& set, const Indices& features) {
  constexpr double kMinCorrelation = 0.999;
  const Array norms = set.squared_norms().array().sqrt();
  std::vector<NearDuplicate> near_duplicates;
  for (const Index feature : features) {
    const Index i = set.position(feature);
    const Array correlation = set.gram(i).array() / (norms * norms[i]);
    for (Index j = 0; j < set.size(); ++j) {
      if (j != i && std::abs(correlation[j]) >= kMinCorrelation) {
        near_duplicates.push_back({feature, set.features()[j], correlation[j]});
      }
    }
  }
  return near_duplicates;
}

}  // namespace hsreg
