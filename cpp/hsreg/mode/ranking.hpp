// The best supports found so far, by their exact or Laplace evidence, and the modes that they hold.
#pragma once

#include <set>

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/local_mode.hpp"

namespace hsreg {

struct Mode : RidgeFit {
  Fit peak;  // of the penalised likelihood, to a few digits; until polishing, the ridge fit
  double tau = 0;
};

class Ranking {
 public:
  // The first two must outlive this. `noise` is the noise sd or the root dispersion, if known.
  Ranking(const Problem& problem, const SupportPrior& prior, const Fit& null,
          std::optional<double> noise);

  // On a quadratic whose typical column has this squared norm.
  Evidence evidence_on(const Quadratic& quadratic, double information) const;
  RidgeFit fit(const Fit& start, std::shared_ptr<const Family> family) const;

  // Each of `supports`, which are sorted, starts from `near`'s coefficients and family. The
  // first whose evidence reaches `enough` makes the rest needless.
  void add(const std::vector<Indices>& supports, Fit near, std::shared_ptr<const Family> family,
           double enough = kInfinity);
  void add(RidgeFit fitted);
  const RidgeFit& best() const { return ranked_.front(); }
  // Replaces the best support by what polishing leaves of it, until that is all of it. A search
  // that went on from weak features would tune the noise to them, and so make them look strong.
  const RidgeFit& settle();
  std::vector<RidgeFit> first(Index count) const {
    return {ranked_.begin(), ranked_.begin() + std::min(count, length(ranked_))};
  }
  // Every support that is within this many nats of the best, best first.
  std::vector<Indices> supports_within(double nats) const;

  // Takes out the best supports as modes, which keep the `held` columns. A support that polishing
  // thins is replaced by what is left of it.
  std::vector<Mode> take_modes(Index count, const Indices& held = {});

 private:
  const Problem& problem_;
  const SupportPrior& prior_;
  Evidence evidence_;
  std::set<Indices> seen_;
  std::vector<RidgeFit> ranked_;
  std::set<Indices> settled_;  // those that polishing keeps whole; tied ones take turns to lead
};

Index count_held(const Indices& columns, const Indices& held);

}  // namespace hsreg
