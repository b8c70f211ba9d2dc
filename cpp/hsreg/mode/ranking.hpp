// The best modes found so far, by their exact or Laplace evidence.
#pragma once

#include <map>

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

class Ranking {
 public:
  // Polishing keeps the `held` columns, which are sorted. Without any, the empty support is the
  // first. The references but `null` must outlive this.
  Ranking(const Problem& problem, const SupportPrior& prior, const Fit& null,
          const SearchSettings& settings, Indices held = {});

  const Evidence& evidence() const { return evidence_; }
  // Polishing is slow, so it waits until a mode is asked for. A support that polishing thins is
  // replaced by what is left of it. Only the first of `modes` is polished to the last digit.
  const Mode& best();
  std::vector<Mode> modes(Index count);
  // Every support that is within this many nats of the best mode, best first.
  std::vector<Indices> supports_within(double nats);

  Index count_held(const Indices& columns) const;

  RidgeFit fit(const Fit& start, std::shared_ptr<const Family> family) const;

  // Each of `supports`, which are sorted, starts from `near`'s coefficients and family. The
  // first whose evidence reaches `enough` makes the rest needless.
  void add(const std::vector<Indices>& supports, Fit near, std::shared_ptr<const Family> family,
           double enough = kInfinity);

 private:
  void enqueue(const Fit& start, const std::shared_ptr<const Family>& family);
  // Until no support that waits could be among the best `count`.
  void settle(Index count);
  Mode polish(RidgeFit ridge) const;
  void finish(Mode& mode) const;

  const Problem& problem_;
  const SupportPrior& prior_;
  const SearchSettings& settings_;
  Indices held_;
  Evidence evidence_;
  std::map<Indices, double> seen_;  // with their evidence
  std::vector<RidgeFit> waiting_;
  std::vector<Mode> modes_;
};

}  // namespace hsreg
