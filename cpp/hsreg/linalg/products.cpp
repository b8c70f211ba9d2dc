#include "hsreg/linalg/products.hpp"

namespace hsreg {

Vector times(MatrixView a, VectorView v) { return a * v; }
Vector transposed_times(MatrixView a, VectorView v) { return a.transpose() * v; }

Matrix product(MatrixView a, MatrixView b) { return a * b; }
Matrix cross_product(MatrixView a, MatrixView b) { return a.transpose() * b; }

void add_outer_products(MatrixView a, Matrix& lower) {
  if (a.size() > 0) lower.selfadjointView<Eigen::Lower>().rankUpdate(a);
}

void add_inner_products(MatrixView a, Matrix& lower) {
  if (a.size() > 0) lower.selfadjointView<Eigen::Lower>().rankUpdate(a.transpose());
}

void solve_triangular(const Matrix& lower, Eigen::Ref<Matrix> b) {
  if (b.size() > 0) lower.triangularView<Eigen::Lower>().solveInPlace(b);
}

}  // namespace hsreg
