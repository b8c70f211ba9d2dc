// Credible sets from the chains' draws of the support: docs/model/posterior.md, "Credible sets".
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

// Equally likely draws of the support, for terms in order of probability.
struct TermDraws {
  Index n_draws = 0;
  // `draws` lists the draws that hold each term in turn. Term t's begin at `starts[t]`.
  Indices draws, starts;
  // The terms `first[i]` and `second[i]` are correlated enough to share a set.
  Indices first, second;
};

// Returns the terms of disjoint sets, each in increasing order. A set starts from a likely term,
// and takes its proxies until `level` of the draws hold one of its members.
std::vector<Indices> find_credible_sets(const TermDraws& terms, double level);

}  // namespace hsreg
