// Choosing the columns for a working set, and finding near copies among them.
#pragma once

#include "hsreg/design/working_set.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

// How well each term matches a residual, from the products of all columns with it. A term's value
// stands at its first column, on the scale of a squared product over a squared norm.
Array strengths(const Problem& problem, const Vector& products);
// The same in the order of posterior odds, where the prior weighs the terms unequally.
Array strengths(const Problem& problem, const SupportPrior& prior, const Vector& products);

// The columns among the `count` of highest positive strength, ties included, that `set` lacks.
// They come in column order, so that ties between duplicates go to the first.
Indices strongest_outside(const WorkingSet& set, const Array& strength, Index count);

// Adds the whole terms of these columns, where the set lacks them. Returns whether it grew.
bool add_terms(WorkingSet& set, const Problem& problem, const Indices& columns);

struct Twin {
  Index feature, twin;
  double correlation;
};

// Near copies are as strong as their originals, so screening brings them into the same set.
std::vector<Twin> find_twins(WorkingSet& set, const Indices& features);

}  // namespace hsreg
