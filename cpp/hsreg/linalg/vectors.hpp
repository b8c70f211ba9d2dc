// The inner loops of the solvers and the chains, on runs of n numbers that do not overlap.
#pragma once

#include "hsreg/linalg/products.hpp"

namespace hsreg {

using ColumnList = std::vector<const double*>;

double dot(const double* x, const double* y, Index n);

// y += factor * x
void add_multiple(double factor, const double* x, double* y, Index n);

// out += sum_c weights[c] * columns[c]
void add_combination(const ColumnList& columns, const double* weights, double* out, Index n);

// The top left k x k corner of `matrix` gains factor * v v'.
void add_rank_one(Matrix& matrix, double factor, const double* v, Index k);

// y += a * x, and z += b * x^2
void add_multiple_and_square(double a, double b, const double* x, double* y, double* z, Index n);

// Returns V'X, with up to three columns of padding.
Matrix products_with(ColumnList x, MatrixView v);

}  // namespace hsreg
