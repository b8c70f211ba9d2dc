#pragma once

#include <algorithm>
#include <cstdint>

#include "hsreg/design/design.hpp"

namespace hsreg {

// Returns, for each column of Z, the first column of which it is a multiple. That is usually the
// column itself, and always so where `distinct` is true. Columns are compared by their angles to
// two fixed pseudo-random vectors, which takes one pass and a sort.
Indices first_copies(const Design& design, const Vector& squared_norms,
                     const std::function<bool(Index)>& distinct);

}  // namespace hsreg
