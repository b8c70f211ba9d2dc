// The posterior over supports within a working set, on one quadratic: a normal slab, a background,
// and a prior on the size. The slab's variance and the background's strength lie on ladders.
#pragma once

#include <mutex>

#include "hsreg/inclusion/background.hpp"
#include "hsreg/inclusion/bend.hpp"
#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/mode/evidence.hpp"

namespace hsreg {

struct Rungs {
  Index slab = 1;
  Index background = 0;  // zero for none
};

class SupportPosterior {
 public:
  // All arguments must outlive this, and the set must not grow. `background` may be null; otherwise
  // it is present with probability `background_prior`, and `coordinates` are those of the set.
  SupportPosterior(const Problem& problem, WorkingSet& set, const Evidence& evidence,
                   const Background* background, const Matrix& coordinates, double background_prior,
                   const Bend& bend);

  const Evidence& evidence() const { return evidence_; }
  Index background_rungs() const { return length(levels_); }
  // The cross-products that a background leaves. Threads may share them.
  const Candidates& candidates(Index background = 0) const;

  double slab(Rungs rungs) const;
  // The log prior odds of one more term beside `size` others, and each candidate's own part of
  // them.
  double log_odds_of_another(Index size) const;
  const Array& own_log_odds() const { return own_log_odds_; }

  // Adds the bend's part to each term's log odds given the rest.
  void add_bend(Index background, const Indices& terms, Eigen::ArrayXf& log_odds) const;

  // The log posterior of the rungs and these terms, up to a constant. It builds no level.
  double log_density(Rungs rungs, const Indices& terms) const;

  // h / (1 + h values) times the background's coordinates of y * weight - Z coef.
  Vector shrunk_residual(Index background, double weight, const Vector& coef) const;
  // The background's share of the variance, in a state with this support.
  double background_share(Index background, const Support& support) const;

 private:
  struct Level {
    double variance = 0, log_det = 0, information = 0, log_prior = 0, total = 0;
    Array exposure;   // of the bend
    Array shrinkage;  // h / (1 + h values)
    mutable std::once_flag built;
    mutable Matrix gram;
    mutable std::optional<Candidates> candidates;
  };

  struct Ridge {
    Cholesky system;
    Vector zy;
    double log_det;  // without that of the system
  };

  void set_level(Level& level, const Array& strengths);
  void build(const Level& level) const;
  Ridge ridge_of(const Level& level, double slab, const Indices& terms) const;
  // For each term, the sum of its columns' squared z-scores.
  Array strengths_of(const Level& level, double slab, const Indices& terms) const;

  const Problem& problem_;
  const Evidence& evidence_;
  const Background* background_;
  const Matrix& coordinates_;
  Candidates plain_;
  std::optional<BendCharge> bend_;
  double n_terms_;
  Array own_log_odds_;
  std::vector<Level> levels_;
};

// For each column, the number of exact copies that it stands for, itself included.
Array copy_counts(const Problem& problem);

}  // namespace hsreg
