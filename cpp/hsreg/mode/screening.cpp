#include "hsreg/mode/screening.hpp"

namespace hsreg {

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
