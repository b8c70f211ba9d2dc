// The factor R of a Gram matrix G = R'R, kept current as columns join and leave at O(k^2) each.
#pragma once

#include <algorithm>
#include <cmath>

#include "hsreg/util/types.hpp"

namespace hsreg {

class UpdatableCholesky {
 public:
  // Appends a column, given its products with the present ones and with itself. Returns false,
  // and changes nothing, if it lies in their span.
  bool append(Vector products, double squared_norm);

  // Removes a column. That leaves one entry below the diagonal in each later column, and Givens
  // rotations clear them.
  void remove(Index column);

  // Replaces v by G^-1 v.
  void solve(Vector& v) const;

 private:
  static constexpr double kDependent = 1e-11;

  // Replaces v by R'^-1 v.
  void solve_transposed(Vector& v) const;

  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> r_;
  Vector inverse_diagonal_;
  Index size_ = 0;
};

}  // namespace hsreg
