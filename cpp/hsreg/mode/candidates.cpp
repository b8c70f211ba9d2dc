#include "hsreg/mode/candidates.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Candidates::Candidates(WorkingSet& set, const Problem& problem, const SupportPrior& prior,
                       double total_squares)
    : gram([&set](Index i) { return set.gram(i).data(); }),
      zy(set.zy()),
      squared_norms(set.squared_norms()),
      total(total_squares),
      min_pivots(1e-9 * squared_norms),
      starts{0},
      block_starts{0} {
  for (Index first = 0; first < set.size(); first = starts.back()) {
    const Index d = problem.terms.width(set.features()[first]);
    if (d > 1)
      groups.push_back(size()),
          min_pivots.segment(first, d) = min_pivots.segment(first, d).maxCoeff();
    kinds.push_back(problem.kind(set.features()[first]));
    starts.push_back(first + d), block_starts.push_back(block_starts.back() + (d > 1 ? d * d : 0));
  }
  blocks.resize(block_starts.back());
  for (const Index t : groups)
    std::copy_n(set.block(starts[t], width(t)).data(), width(t) * width(t),
                &blocks[block_starts[t]]);
  log_weights.resize(size());
  for (Index t = 0; t < size(); ++t) log_weights[t] = prior.weights()[set.features()[starts[t]]];
  log_weights = logs(log_weights);
  signs.resize(problem.signs.size() > 0 ? size() : 0);
  for (Index t = 0; t < signs.size(); ++t)
    signs[t] = width(t) == 1 ? problem.sign(set.features()[starts[t]]) : 0;
}

Indices Candidates::columns_of(const Indices& terms) const {
  Indices out;
  for (const Index t : terms) {
    for (Index i = starts[t]; i < starts[t + 1]; ++i) out.push_back(i);
  }
  return out;
}

Indices Candidates::terms_of(const Indices& columns) const {
  Indices out;
  for (const Index i : columns) {
    const Index t = std::upper_bound(starts.begin(), starts.end(), i) - starts.begin() - 1;
    if (std::find(out.begin(), out.end(), t) == out.end()) out.push_back(t);
  }
  return out;
}

}  // namespace hsreg
