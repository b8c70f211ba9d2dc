// The Monte Carlo errors of the probabilities, by batch means.
#pragma once

#include "hsreg/inclusion/chain.hpp"

namespace hsreg {

class BatchErrors {
 public:
  // At the end of each batch.
  void record(const std::vector<SupportChain>& chains);

  Array of_terms() const;
  // That of a probability near one half, from the terms that could be claimed or be in a set. It
  // rests on many batches and terms, so a run that stops on it has about one length for any seed.
  double typical() const;

 private:
  struct Sums {
    Array inclusion, visits;
  };
  // Of the probabilities, from cutting each chain into about so many stretches.
  Array variances(Index stretches) const;
  Array chances() const;

  std::vector<std::vector<Sums>> ends_;  // for each chain, its tally after each batch
};

}  // namespace hsreg
