// Choosing the columns for a working set, and finding near copies among them.
#pragma once

#include "hsreg/design/working_set.hpp"

namespace hsreg {

// The columns among the `count` of highest positive strength, ties included, that `set` lacks.
// They come in column order, so that ties between duplicates go to the first.
inline Indices strongest_outside(const WorkingSet& set, const Array& strength, Index count) {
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

struct Twin {
  Index feature, twin;
  double correlation;
};

// Near copies are as strong as their originals, so screening brings them into the same set.
inline std::vector<Twin> find_twins(WorkingSet& set, const Indices& features) {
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
