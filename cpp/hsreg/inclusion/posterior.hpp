// The posterior over the supports within a working set, their slab scales and the background's
// strength, under one quadratic approximation. The coefficients and the noise variance are
// integrated out: docs/model/computation.md, equation (5).
#pragma once

#include <mutex>

#include "hsreg/inclusion/background.hpp"
#include "hsreg/inclusion/outside.hpp"
#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

// A state of a chain: the included terms with their slab scales, and the background's strength.
struct State {
  Members members;
  // An index into the background's strengths. Zero means no background.
  Index strength = 0;
};

// The posterior of the coefficients given a state. It is normal, with the precision A / noise
// variance, where A is the included columns' Gram matrix plus their prior precisions.
struct Conditional {
  // The included columns, as positions in the working set, in increasing order.
  Indices columns;
  Vector mean;
  Cholesky system;  // This is the Cholesky factor of A.
  double rss, log_density;
  Index strength;
};

// The working set's cross-products and the grid of slab scales, at one strength of the background.
struct AtStrength {
  const Candidates& candidates;
  const SlabGrid& slab_grid;
};

class SupportPosterior {
 public:
  // All arguments must outlive this object, and the working set must not grow. `background` may be
  // null. Otherwise `coordinates` has the background coordinates of each column in the set.
  SupportPosterior(const Problem& problem, WorkingSet& set, const SupportPrior& prior,
                   const Evidence& evidence, const Background* background,
                   const Matrix& coordinates, const OutsideFactors& outside);

  const Evidence& evidence() const { return evidence_; }
  const Candidates& candidates() const { return base_candidates_; }
  Index n_strengths() const { return length(strengths_); }
  // The result is built on first use, and threads may share it.
  AtStrength at_strength(Index strength) const;

  // Returns the prior odds of including a term at a slab scale, beside `others` terms of each kind.
  // They leave out the Polya urn's probability of that scale.
  double prior_odds(Member member, ByKind others) const {
    return size_odds(base_candidates_.kinds[member.term], others) * term_odds_[member.term] *
           outside_factor(member);
  }
  double size_odds(Kind kind, ByKind others) const {
    return size_odds_[kind][others[kind]] * cap_odds_[others[kLinear] + others[kCurve]];
  }
  const Array& term_odds() const { return term_odds_; }
  double outside_factor(Member member) const {
    return outside_.by_scale[base_candidates_.kinds[member.term]][member.scale_index];
  }

  // Returns the log posterior of a support and a strength, up to a constant.
  double log_density(const Support& support, Index strength) const;
  // Returns the coefficients' posterior given a state. It never builds the cross-products of the
  // state's strength, but is quicker if `is_built` says that they exist.
  Conditional conditional(const State& state, bool is_built) const;

  // Returns the approximate number of multiplications for a `conditional` of this many columns at
  // every strength.
  double strengths_work(Index columns) const;

  // Returns h / (1 + h values), which turns a residual's coordinates into the background's. Like
  // `Strength::h`, it covers only the last directions.
  const Array& shrinkage(Index strength) const { return strengths_[strength].shrinkage; }
  // Returns the background's effective degrees of freedom.
  double background_dof(Index strength) const;
  // Returns the last `count` background coordinates of y - Z[:, columns] coef, where `y` holds
  // coordinates too.
  Vector residual(const Vector& y, const Indices& columns, const Vector& coef, Index count) const;
  // Returns the residual's coordinates times the `shrinkage` of this strength.
  Vector shrunk(Index strength, const Vector& y, const Indices& columns, const Vector& coef) const;
  // Returns |Z[:, columns] coef|^2.
  double squared_norm(const Indices& columns, const Vector& coef) const;
  // Returns the fraction of the variance that the background explains, beside these coefficients of
  // the working set's columns.
  double background_share(Index strength, const Indices& columns, const Vector& coef,
                          double noise_variance) const;

 private:
  struct Strength {
    double log_prior = 0, log_det = 0, total = 0;
    // The background's variance, summed over the rows, at unit noise variance.
    double variance = 0;
    Array shrinkage;
    std::optional<SlabGrid> slab_grid;
    mutable std::once_flag built;
    // Each column of the Gram matrix is computed on first use.
    mutable std::vector<std::pair<std::once_flag, Vector>> gram;
    mutable std::optional<Candidates> candidates;
  };

  void build(const Strength& strength) const;
  double log_density(const Members& members, Index strength, double rss, double log_det) const;

  const Problem& problem_;
  const Evidence& evidence_;
  const Background* background_;
  const Matrix& coordinates_;
  Candidates base_candidates_;
  OutsideFactors outside_;
  // The prior odds of one more term have three factors: one from the number of its kind, one from
  // the room under the cap on the size, and the term's own weight.
  Array size_odds_[kKinds], cap_odds_, term_odds_;
  std::vector<Strength> strengths_;
};

}  // namespace hsreg
