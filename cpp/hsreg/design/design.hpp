// The one design-matrix interface of the solvers: Z = (I - QQ') W^(1/2) X, never formed.
// X holds the standardised columns, W the row weights, and Q is an orthonormal basis of the
// weighted free columns (the intercept and the unpenalised features). Projecting those out equals
// integrating them out under a flat prior, and it is also what centres X.
#pragma once

#include "hsreg/design/columns.hpp"
#include "hsreg/linalg/products.hpp"

namespace hsreg {

class Design {
 public:
  // `free` is n x q with independent columns. `columns` must outlive the design.
  Design(const Columns& columns, const Vector& weights, const Matrix& free);

  Index rows() const { return columns_->rows(); }
  Index cols() const { return columns_->cols(); }
  const Columns& columns() const { return *columns_; }
  const Vector& root_weights() const { return root_weights_; }
  const Matrix& basis() const { return basis_; }

  // Rows of weight zero take no part, whatever they hold.
  Indices weighted_rows() const;

  void project(Eigen::Ref<Vector> v) const;

  // Z[:, columns]' v
  Vector cross(const Index* columns, Index count, Vector v) const;

  // Z[:, columns] * coef
  Vector times(const Indices& columns, const Vector& coef) const;

  // Writes out.cols() columns of Z.
  void gather(const Index* columns, Eigen::Ref<Matrix> out) const;

  // X' W^(1/2) Q, p x q: what the projection takes from each column.
  Matrix loadings() const { return columns_->cross(root_weights_.asDiagonal() * basis_); }

  // The free coefficients whose weighted fit has these coordinates in Q.
  Vector free_coef(Vector coordinates) const;

  // log det(F' W F)
  double free_log_det() const { return 2 * triangle_.diagonal().array().log().sum(); }

 private:
  const Columns* columns_;
  Vector root_weights_;
  Matrix basis_, triangle_;  // W^(1/2) F = basis * triangle
};

}  // namespace hsreg
