// One step of sparse Bayesian learning (Tipping 2001), in single precision.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

// With x_c = sd[c] * z.col(columns[c]) and K = X X' + noise * I, these are (x_c'K^-1 y)^2 and
// x_c'K^-1 x_c for each c.
struct Relevance {
  Array fit, leverage;
};
Relevance relevance_of(const Matrix& z, const Indices& columns, const Array& sd, const Vector& y,
                       double noise);

}  // namespace hsreg
