// Metropolis-Hastings moves between known modes that no sequence of probable single changes joins.
#pragma once

#include "hsreg/inclusion/posterior.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// A proposal that flips every term in which two states differ, and moves the background's strength
// by the difference between theirs. Doing so twice restores the terms, so the move is its own
// reverse.
class ModeJump {
 public:
  ModeJump(const State& first, const State& second);

  const Members& flipped() const { return flipped_; }

  // Returns the proposed state, and the log of the reverse proposal's probability over this one's.
  // It returns nothing if `from` is near neither of the two states, which then holds for the
  // reverse too.
  std::optional<std::pair<State, double>> propose(const State& from, Index n_strengths,
                                                  Random& random) const;

 private:
  // The terms to flip, at the slab scales that they have in their modes. Those of the first state
  // come first.
  Members flipped_;
  Index in_first_, strength_change_;
};

}  // namespace hsreg
