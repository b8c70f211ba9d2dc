// The best supports found so far, ranked by their exact or Laplace evidence. To polish a support is
// to descend from its ridge fit to a local mode of the penalised likelihood, which may set some of
// its terms to zero.
#pragma once

#include <set>

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/local_mode.hpp"

namespace hsreg {

struct Mode : RidgeFit {
  // The mode of the penalised likelihood, to a few digits. Until the support is polished, this is
  // the ridge fit.
  Fit penalized_fit;
  double tau = 0;
};

class Ranking {
 public:
  // The first two arguments must outlive this object. `noise` is the noise sd or the square root of
  // the dispersion, if it is known.
  Ranking(const Problem& problem, const SupportPrior& prior, const Fit& null,
          std::optional<double> noise);

  // Returns the marginal likelihood under a quadratic approximation whose typical column has the
  // squared norm `information`.
  Evidence evidence_on(const Quadratic& quadratic, double information) const;
  RidgeFit fit(const Fit& start, std::shared_ptr<const Family> family) const;

  // Fits and ranks each of `supports` in turn, starting from the coefficients of `near` and from
  // `family`. It stops at the first whose log evidence reaches `enough`.
  void add(const std::vector<Indices>& supports, Fit near, std::shared_ptr<const Family> family,
           double enough = kInfinity);
  void add(RidgeFit fitted);
  const RidgeFit& best() const { return ranked_.front(); }
  // Polishes the best support, and ranks the terms that are left in its place, until polishing
  // keeps the best support whole. A search that went on from weak features would fit the noise's
  // parameters to them, and so make them look strong.
  const RidgeFit& polish_best();
  std::vector<RidgeFit> first(Index count) const {
    return {ranked_.begin(), ranked_.begin() + std::min(count, length(ranked_))};
  }
  // Returns every support whose log evidence is within `window` of the best, best first.
  std::vector<Indices> supports_within(double window) const;

  // Removes the best supports from the ranking, and returns them as polished modes that keep the
  // `required` columns. A support that loses terms in polishing is replaced by the terms that are
  // left.
  std::vector<Mode> take_modes(Index count, const Indices& required = {});

 private:
  const Problem& problem_;
  const SupportPrior& prior_;
  Evidence evidence_;
  std::set<Indices> seen_;
  std::vector<RidgeFit> ranked_;
  // The supports that polishing keeps whole. They are remembered because tied supports take turns
  // to lead.
  std::set<Indices> polished_;
};

// Returns how many of `columns` are in `list`.
Index count_in(const Indices& columns, const Indices& list);

}  // namespace hsreg
