// The Monte Carlo errors of the probabilities, by batch means.
#pragma once

#include "hsreg/inclusion/chain.hpp"

namespace hsreg {

class BatchMeans {
 public:
  // Stores the chains' totals. Call it at the end of each batch.
  void record(const std::vector<SupportChain>& chains);

  // Returns the standard error of each term's inclusion probability.
  Array of_terms() const;
  // Returns the standard error of a probability near one half, pooled over the terms that could be
  // claimed or be in a credible set. It rests on many batches and terms, so a run that stops on it
  // has about the same length for any seed.
  double typical() const;

 private:
  struct Sums {
    Array inclusion, visits;
  };
  // Returns the variance of each probability's estimate, from cutting each chain into about this
  // many segments.
  Array variances(Index segments) const;
  Array probabilities() const;

  // For each chain, this has its totals after each batch.
  std::vector<std::vector<Sums>> ends_;
};

}  // namespace hsreg
