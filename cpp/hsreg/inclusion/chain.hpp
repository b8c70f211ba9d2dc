// Weighted tempered Gibbs sampling over supports (Zanella and Roberts 2019). With q_j the
// probability of term j given the rest, it flips at the rate
//   pace_j (q_j + exploration) / (the conditional probability of its present state),
// and the rungs move at a fixed rate. A state counts for one over the sum of the rates.
#pragma once

#include "hsreg/inclusion/posterior.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// Weighted sums over the states of a chain.
struct Tally {
  double weight = 0, background_share = 0, size = 0, noise = 0, log_slab = 0;
  Array inclusion;           // of q
  Vector background_weight;  // for each rung of the background
  Matrix coef;               // the ridge estimates, with a column for each such rung
};

class SupportChain {
 public:
  // `posterior` must outlive this. `pace` has a positive value for each candidate term.
  SupportChain(const SupportPosterior& posterior, const Indices& terms, Rungs rungs,
               const Array& pace, Index max_size, uint64_t seed);

  void advance(Index steps);

  const Tally& tally() const { return tally_; }
  const Indices& terms() const { return support_.members(); }
  Rungs rungs() const { return rungs_; }
  // `count` supports that stand for equal shares of the weight.
  std::vector<Indices> samples(Index count) const;

 private:
  using Floats = Eigen::ArrayXf;
  static constexpr Index kRungsMoved = -1;

  // The state before the last flip, with its scores.
  struct Before {
    Support support;
    Floats chances, rates;
    double flips = -1;
    Index term = kRungsMoved;
  };

  double score();
  // Set the odds of each term given the rest, as exp(log_odds_) / sqrt(dets_).
  void score_outsiders();
  void score_members();
  double log_bayes_factor(Worth worth, double rss_with) const;
  void record(double weight);
  Index choose(double target) const;
  bool flip(Index term);
  void move_rungs();
  void refit();

  const SupportPosterior* posterior_;
  Rungs rungs_;
  Support support_;
  Index max_size_;
  Random random_;
  Floats pace_, own_log_odds_, log_odds_, dets_, odds_, chances_, rates_;
  double flips_ = -1;  // the sum of the rates, or -1 until the state is scored
  Before before_;
  Tally tally_;
  Indices start_;
  std::vector<std::pair<double, Index>>
      history_;  // each state's weight, and the flip that ended it
};

}  // namespace hsreg
