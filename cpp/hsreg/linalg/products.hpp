// Dense products. Eigen's kernels take seconds to compile, so only products.cpp instantiates them.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

using MatrixView = const Eigen::Ref<const Matrix>&;
using VectorView = const Eigen::Ref<const Vector>&;

// These return A v and A'v.
Vector times(MatrixView a, VectorView v);
Vector transposed_times(MatrixView a, VectorView v);

// These return A B and A'B.
Matrix product(MatrixView a, MatrixView b);
Matrix cross_product(MatrixView a, MatrixView b);

// These add A A' and A'A to the lower triangle of `lower`.
void add_outer_products(MatrixView a, Matrix& lower);
void add_inner_products(MatrixView a, Matrix& lower);

// Replaces B by L^-1 B, for a lower triangular L.
void solve_triangular(const Matrix& lower, Eigen::Ref<Matrix> b);

}  // namespace hsreg
