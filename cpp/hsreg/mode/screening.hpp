// Screening, which chooses the columns for a working set, and the search for near duplicates among
// them.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

// Returns a score for each term's association with a residual, given every column's product with
// that residual. A term's score is held at its first column, on the scale of a squared product over
// a squared norm.
Array screening_scores(const Problem& problem, const Vector& products);
// Returns screening scores that also allow for unequal prior weights, so that they are in the order
// of the posterior odds.
Array screening_scores(const Problem& problem, const SupportPrior& prior, const Vector& products);

// Returns the columns that `set` lacks among the `count` with the highest positive scores, ties
// included. They come in column order, so that ties between duplicates go to the first.
Indices top_scoring_outside(const WorkingSet& set, const Array& scores, Index count);

// Adds the whole terms of these columns, where the set lacks them. Returns whether it grew.
bool add_terms(WorkingSet& set, const Problem& problem, const Indices& columns);

struct NearDuplicate {
  Index feature, duplicate;
  double correlation;
};

// Returns the columns of the set that are almost perfectly correlated with one of `features`. Near
// duplicates have the same screening score, so screening brings them into the same set.
std::vector<NearDuplicate> find_near_duplicates(WorkingSet& set, const Indices& features);

}  // namespace hsreg
