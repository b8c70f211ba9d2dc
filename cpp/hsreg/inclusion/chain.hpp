// A Gibbs sampler over supports. A sweep
//   1. draws each term in or out, given the rest,
//   2. draws which term holds a member's place, so that stand-ins trade places,
//   3. moves the members' rungs,
//   4. moves the background's strength, and jumps between known modes.
// With a `Correction`, steps 1 to 3 run in blocks that only propose, and the exact likelihood
// accepts or undoes each block (surrogate transitions: Liu 2001, section 9.4).
#pragma once

#include "hsreg/inclusion/correction.hpp"
#include "hsreg/inclusion/jumps.hpp"

namespace hsreg {

// Sums over a chain's sweeps.
struct Tally {
  double sweeps = 0, background_share = 0;
  Array visits;       // to each term
  Array inclusion;    // of each term's probability given the rest
  ByRung rungs{};     // of the members on each rung
  Vector strengths;   // the sweeps at each strength of the background
  Matrix coef;        // of the set's columns, with a column for each strength
  Vector free_shift;  // as in a `Draw`

  Array chances() const { return inclusion / visits; }
  Tally& operator+=(const Tally& other);
};

// The sizes of the corrected moves, which adapt during the warm-up.
struct StepSizes {
  double flips = 8, swaps = 1, rescales = 1;  // in a block
  double deviates = 0.7;                      // the share of their sd that is drawn afresh
};

// Where a sweep ended.
struct Record {
  State state;
  Draw draw;     // if the chain is corrected
  double sigma;  // the noise's sd, or its estimate
};

struct ChainStart {
  State state;
  StepSizes steps;
};

// What the chains share. All of it must outlive them.
struct Target {
  const SupportPosterior& posterior;
  const Correction* correction;  // null if the quadratic is the whole posterior
  std::vector<Jump> jumps;
  Array swap_rates;  // for each term, the chance that a sweep offers its place to the others
  // For each term, a guess at the exact log odds less the quadratic's. Flips are proposed with it,
  // and it is taken out again when they are judged.
  Array offsets;
  Index repeats = 1;         // of the jumps and of the deviates' moves, in a sweep
  double strength_rate = 1;  // the chance that a sweep moves the background
};

class SupportChain {
 public:
  SupportChain(const Target& target, const ChainStart& start, uint64_t seed);

  void sweep();
  // Fixes the step sizes and forgets the sweeps so far. From now on, terms whose `chances` are
  // slight are visited less often.
  void end_warm_up(const Array& chances);

  const Tally& tally() const { return tally_; }
  const std::vector<Record>& records() const { return records_; }
  ChainStart position() const { return {state(), steps_}; }
  // The multiplications so far, roughly. It measures time without making results depend on a clock.
  double work() const { return work_; }

 private:
  State state() const { return {support_.members(), strength_}; }
  void start_tally();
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
  void learn_offsets(double error);
  // Metropolis and Hastings's test of a whole new state, given its log ratio on the quadratic.
  void attempt(const State& next, const Conditional& there, double log_ratio);
  bool accepts(double log_ratio) { return log_ratio > -random_.exponential(); }
  Draw draw_at(const Conditional& conditional, Deviates& deviates);
  void refit(const State& state);

  const Target* target_;
  Random random_;
  Index strength_;
  Support support_;
  Outsiders rest_;               // scratch, for a swap
  std::vector<Indices> rounds_;  // the terms to visit, by turns
  StepSizes steps_;
  Array offsets_;  // which adapt during the warm-up
  bool is_warming_up_ = true;
  double work_ = 0;

  Deviates deviates_;
  Draw draw_;
  Support before_block_;
  bool block_changed_ = false;
  Indices flipped_in_block_;

  Tally tally_;
  std::vector<Record> records_;
  Index record_spacing_ = 1;
};

}  // namespace hsreg
