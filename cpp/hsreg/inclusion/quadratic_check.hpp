// The check of whether a likelihood is so nearly quadratic that the chains need no correction.
#pragma once

#include "hsreg/inclusion/correction.hpp"
#include "hsreg/util/random.hpp"

namespace hsreg {

// Returns whether the correction's weights would move no probability and no interval by a notable
// amount. They are measured at draws from the first of `modes`, at each state one move away from
// it, and at the other modes.
bool is_negligible(const Correction& correction, const SupportPosterior& posterior,
                   const std::vector<State>& modes, Random& random);

}  // namespace hsreg
