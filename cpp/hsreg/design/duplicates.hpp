#pragma once

#include <algorithm>
#include <cstdint>

#include "hsreg/design/design.hpp"

namespace hsreg {

// For each column of Z outside `distinct`, the first column that it is a multiple of: usually
// itself. Columns are compared by their angles to two fixed, irregular vectors, which takes one
// pass and a sort.
Indices first_copies(const Design& design, const Vector& squared_norms,
                     const std::function<bool(Index)>& distinct);

}  // namespace hsreg
