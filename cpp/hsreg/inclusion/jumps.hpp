// Moves between known modes, which no sequence of likely single changes joins.
#pragma once

#include "hsreg/inclusion/posterior.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// Flips every term in which two states differ, and moves the background's strength by as much as
// theirs differ. Doing so twice restores the terms, so the move is its own reverse.
class Jump {
 public:
  Jump(const State& first, const State& second);

  const Members& flipped() const { return flipped_; }

  // The state that it leads to, and the log of the reverse proposal's chance over this one's.
  // Nothing if `from` is near neither end, which holds for the reverse too.
  std::optional<std::pair<State, double>> propose(const State& from, Index n_strengths,
                                                  Random& random) const;

 private:
  Members flipped_;  // on their known rungs; the first state's come first
  Index in_first_, strength_change_;
};

}  // namespace hsreg
