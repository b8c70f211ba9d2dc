// For K = I + g M, gives log det K and y'K^-1 y in O(n) for any g, from M in tridiagonal form.
#pragma once

#include <utility>

#include "hsreg/util/types.hpp"

namespace hsreg {

class ShiftedKernel {
 public:
  // Reads the lower triangle of M. Costs O(n^3).
  ShiftedKernel(Matrix m, Vector y);

  std::pair<double, double> at(double g) const;

 private:
  Vector diagonal_, below_, y_;
};

}  // namespace hsreg
