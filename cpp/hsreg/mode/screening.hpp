// Choosing the columns for a working set, and finding near copies among them.
#pragma once

#include "hsreg/design/working_set.hpp"

namespace hsreg {

// The columns among the `count` of highest positive strength, ties included, that `set` lacks.
// They come in column order, so that ties between duplicates go to the first.
Indices strongest_outside(const WorkingSet& set, const Array& strength, Index count);

struct Twin {
  Index feature, twin;
  double correlation;
};

// Near copies are as strong as their originals, so screening brings them into the same set.
std::vector<Twin> find_twins(WorkingSet& set, const Indices& features);

}  // namespace hsreg
