// The posterior over the supports within a working set, their scales and the background's strength,
// on one quadratic. The coefficients and the noise are integrated out: docs/probabilities.md,
// equation (5).
#pragma once

#include <mutex>

#include "hsreg/inclusion/background.hpp"
#include "hsreg/inclusion/outside.hpp"
#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

struct State {
  Members members;
  Index strength = 0;  // a place in the list of the background's strengths; the first is none
};

// Given a state, the coefficients are normal, with precision A / noise variance.
struct Conditional {
  Indices columns;  // of the set, in increasing order
  Vector mean;
  Cholesky system;  // of A
  double rss, log_density;
  Index strength;
};

// The set's cross-products and the prior's scales, at one strength of the background.
struct AtStrength {
  const Candidates& candidates;
  const ScaleLadder& ladder;
};

class SupportPosterior {
 public:
  // All arguments must outlive this, and the set must not grow. `background` may be null; otherwise
  // `coordinates` are those of the set.
  SupportPosterior(const Problem& problem, WorkingSet& set, const SupportPrior& prior,
                   const Evidence& evidence, const Background* background,
                   const Matrix& coordinates, const OutsideFactors& outside);

  const Evidence& evidence() const { return evidence_; }
  const Candidates& candidates() const { return plain_; }
  Index n_strengths() const { return length(strengths_); }
  // Built on first use. Threads may share it.
  AtStrength at_strength(Index strength) const;

  // The prior odds of a term on a rung, beside `others`, but for the urn's chance of that rung.
  double prior_odds(Member member, ByKind others) const {
    return size_odds(plain_.kinds[member.term], others) * term_odds_[member.term] *
           outside_factor(member);
  }
  double size_odds(Kind kind, ByKind others) const {
    return size_odds_[kind][others[kind]] * room_odds_[others[kPlain] + others[kCurve]];
  }
  const Array& term_odds() const { return term_odds_; }
  double outside_factor(Member member) const {
    return outside_.by_rung[plain_.kinds[member.term]][member.rung];
  }

  // Up to a constant.
  double log_density(const Support& support, Index strength) const;
  // It builds no cross-products, but is quicker if told that those of the state exist.
  Conditional conditional(const State& state, bool is_built) const;

  // The multiplications in a conditional of so many columns at every strength, roughly.
  double strengths_work(Index columns) const;

  // h / (1 + h values), which turns a residual's coordinates into the background's. Like h, it
  // has the last directions alone.
  const Array& shrinkage(Index strength) const { return strengths_[strength].shrinkage; }
  // The background's degrees of freedom.
  double spread(Index strength) const;
  // The last `count` coordinates of y - Z[:, columns] coef; and those of a strength, times that.
  Vector residual(const Vector& y, const Indices& columns, const Vector& coef, Index count) const;
  Vector shrunk(Index strength, const Vector& y, const Indices& columns, const Vector& coef) const;
  // Of Z[:, columns] coef.
  double squared_norm(const Indices& columns, const Vector& coef) const;
  // The background's share of the variance, beside these coefficients of the set's columns.
  double background_share(Index strength, const Indices& columns, const Vector& coef,
                          double noise_variance) const;

 private:
  struct Strength {
    double log_prior = 0, log_det = 0, total = 0;
    double variance = 0;  // summed over the rows, at unit noise
    Array shrinkage;
    std::optional<ScaleLadder> ladder;
    mutable std::once_flag built;
    mutable std::vector<std::pair<std::once_flag, Vector>> gram;  // each column on first use
    mutable std::optional<Candidates> candidates;
  };

  void build(const Strength& strength) const;
  double log_density(const Members& members, Index strength, double rss, double log_det) const;

  const Problem& problem_;
  const Evidence& evidence_;
  const Background* background_;
  const Matrix& coordinates_;
  Candidates plain_;
  OutsideFactors outside_;
  // The odds of one more term: by its kind's own number, and by the room under the cap.
  Array size_odds_[kKinds], room_odds_, term_odds_;
  std::vector<Strength> strengths_;
};

}  // namespace hsreg
