// The best modes found so far, by their exact or Laplace evidence.
#pragma once

#include <set>

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

class Ranking {
 public:
  // Starts with the empty support. `problem` and `settings` must outlive this.
  Ranking(const Problem& problem, const Fit& null, const SearchSettings& settings);

  const Evidence& evidence() const { return evidence_; }
  const std::vector<Mode>& modes() const { return modes_; }
  const Mode& best() const { return modes_.front(); }

  SlabFit fit(const Fit& start, std::shared_ptr<const Family> family) const;

  // Polishes the best of `supports`, which are sorted, until none that is left could make the list.
  // Each starts from `near`'s coefficients and family.
  void add(const std::vector<Indices>& supports, Fit near, std::shared_ptr<const Family> family);

 private:
  static constexpr Index kModes = 6;

  Mode polish(SlabFit slab) const;

  const Problem& problem_;
  const SearchSettings& settings_;
  Evidence evidence_;
  std::set<Indices> seen_;
  std::vector<Mode> modes_;
};

}  // namespace hsreg
