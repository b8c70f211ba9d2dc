// A Gibbs sampler over supports. A sweep
//   1. draws whether each term is included, given the rest,
//   2. draws a replacement for an included term, so that correlated proxies trade places,
//   3. moves the slab scales of the included terms,
//   4. moves the background's strength, and jumps between known modes.
// With a `Correction`, steps 1 to 3 run in blocks that only propose, and the exact likelihood
// accepts or undoes each block (surrogate transitions: Liu 2001, section 9.4).
#pragma once

#include "hsreg/inclusion/correction.hpp"
#include "hsreg/inclusion/jumps.hpp"

namespace hsreg {

// Sums over a chain's sweeps.
struct ChainTotals {
  double sweeps = 0, background_share = 0;
  Array visits;  // The number of Gibbs updates of each term.
  // The sum of each term's inclusion probability given the rest, over its updates.
  Array inclusion;
  PerScale scale_counts{};  // The sum of the number of included terms at each slab scale.
  Vector strengths;         // The number of sweeps at each strength of the background.
  // The sums of the coefficients, with a row for each column of the working set and a column for
  // each strength.
  Matrix coef;
  Vector unpenalized_shift;  // The sum of `Draw::unpenalized_shift`.

  // Returns each term's Rao-Blackwellised inclusion probability.
  Array probabilities() const { return inclusion / visits; }
  ChainTotals& operator+=(const ChainTotals& other);
};

// The step sizes of a chain that has a correction. They adapt during the warm-up.
struct StepSizes {
  // These are the numbers of moves of each type in one block.
  double flips = 8, swaps = 1, rescales = 1;
  // The step size of the Crank-Nicolson move: the fraction of the deviates' sd that is drawn
  // afresh.
  double deviates = 0.7;
};

// The state at the end of one sweep.
struct Record {
  State state;
  Draw draw;     // This is set only if the chain has a correction.
  double sigma;  // The noise sd if it is known, and otherwise its estimate.
};

struct ChainStart {
  State state;
  StepSizes steps;
  // The chain's `subset_probabilities_` from an earlier run, or else empty.
  Array subset_probabilities = {};
};

// The target distribution and the proposals that all chains share. All of it must outlive them.
struct ChainTarget {
  const SupportPosterior& posterior;
  // This is null if the quadratic approximation is exact.
  const Correction* correction;
  std::vector<ModeJump> jumps;
  // For each term, the probability that a sweep tries to swap it for another.
  Array swap_rates;
  // For each term, an estimate of its exact log odds less those under the quadratic approximation.
  // Flips are proposed with this offset, and the acceptance ratio removes it again.
  Array offsets;
  // The number of jumps, and of moves of the deviates, in a sweep.
  Index repeats = 1;
  // The probability that a sweep moves the background's strength.
  double strength_rate = 1;
};

class SupportChain {
 public:
  SupportChain(const ChainTarget& target, const ChainStart& start, uint64_t seed);

  void sweep();
  // Fixes the step sizes and discards the sweeps so far. From now on, terms whose `probabilities`
  // are small are updated less often.
  void end_warm_up(const Array& probabilities);

  const ChainTotals& totals() const { return totals_; }
  const std::vector<Record>& records() const { return records_; }
  ChainStart position() const { return {state(), steps_, subset_probabilities_}; }
  // Returns the approximate number of multiplications so far. It measures time without making
  // results depend on a clock.
  double work() const { return work_; }

 private:
  State state() const { return {support_.members(), strength_}; }
  void reset_totals();
  void record();

  void flip(Index term);
  void swap(Index place);
  void rescale(Index place);
  void move_strength();
  void jump();
  void move_deviates(Index times);

  // Calls move(0), ..., move(count - 1). The moves call `before_change` if they change anything.
  template <class Step>
  void in_blocks(Index count, double& block_size, Step&& move);
  void before_change();
  void adapt_offsets(double error);
  // Accepts or rejects a whole new state by the Metropolis-Hastings rule, given its log acceptance
  // ratio under the quadratic approximation.
  void accept_or_reject(const State& next, const Conditional& proposed, double log_ratio);
  bool accepts(double log_ratio) { return log_ratio > -random_.exponential(); }
  Draw draw_at(const Conditional& conditional, Deviates& deviates);
  void refit(const State& state);

  const ChainTarget* target_;
  Random random_;
  Index strength_;
  Support support_;
  PartialProducts swap_partials_;  // This is scratch space for a swap.
  // Successive sweeps cycle through these lists of terms to update.
  std::vector<Indices> update_lists_;
  StepSizes steps_;
  // These start as the target's offsets, and adapt during the warm-up.
  Array offsets_;
  // For each strength, the probability that a move of the background considers it. These start at
  // one, and adapt during the warm-up.
  Array subset_probabilities_;
  bool is_warming_up_ = true;
  double work_ = 0;

  Deviates deviates_;
  Draw draw_;
  Support before_block_;
  bool block_changed_ = false;
  Indices flipped_in_block_;

  ChainTotals totals_;
  std::vector<Record> records_;
  Index record_spacing_ = 1;
};

}  // namespace hsreg
