// The one design-matrix interface of the solvers: Z = (I - QQ'C) W^(1/2) X, never formed.
// X holds the standardised columns, and the loss has the Hessian W^(1/2) C W^(1/2) in the linear
// predictor. Q is a C-orthonormal basis of the weighted free columns (the intercept and the
// unpenalised features). Projecting those out equals integrating them out under a flat prior, and
// it is also what centres X.
//
// C is the identity unless the family couples its rows. Inner products are u'Cv, and responses and
// residuals are held in dual form, Cv, so that Z' of them needs no C.
#pragma once

#include <functional>

#include "hsreg/design/columns.hpp"
#include "hsreg/linalg/products.hpp"

namespace hsreg {

// A loss's Hessian H.
struct Curvature {
  Vector weights;  // W: the diagonal of H, or for coupled rows a bound on it
  std::function<Vector(const Vector&)> times = {};  // H v, if H is not diagonal

  Vector apply(const Vector& v) const { return times ? times(v) : Vector(weights.cwiseProduct(v)); }
};

class Design {
 public:
  // `free` is n x q with independent columns. `columns` must outlive the design.
  Design(const Columns& columns, const Curvature& curvature, const Matrix& free);

  Index rows() const { return columns_->rows(); }
  Index cols() const { return columns_->cols(); }
  const Columns& columns() const { return *columns_; }
  const Vector& root_weights() const { return root_weights_; }
  const Matrix& basis() const { return basis_; }
  const Matrix& dual_basis() const { return is_coupled() ? dual_basis_ : basis_; }
  bool is_coupled() const { return static_cast<bool>(hessian_times_); }

  // Rows of weight zero take no part, whatever they hold.
  Indices weighted_rows() const;

  // W^(-1/2) v, and zero in rows of weight zero.
  Vector unweighted(const Vector& v) const;
  // C v, of a vector or of each column.
  Vector dual(Vector v) const;
  Matrix duals(Matrix v) const;

  void project(Eigen::Ref<Vector> v) const;
  void project_dual(Eigen::Ref<Vector> v) const;

  // Z[:, columns]' v and Z[:, columns]' V, and Z'V for all columns in one pass.
  Vector cross(const Index* columns, Index count, Vector v) const;
  Matrix cross(const Indices& columns, const Matrix& v) const;
  Matrix cross(Matrix v) const;

  // Z[:, columns] * coef
  Vector times(const Indices& columns, const Vector& coef) const;

  // Writes out.cols() columns of Z.
  void gather(const Index* columns, Eigen::Ref<Matrix> out) const;

  // X' W^(1/2) C Q, p x q: what the projection takes from each column.
  Matrix loadings() const;

  // The free coefficients whose weighted fit has these coordinates in Q.
  Vector free_coef(Vector coordinates) const;

  // log det(F'HF)
  double free_log_det() const;

 private:
  const Columns* columns_;
  Vector root_weights_, inverse_roots_;
  std::function<Vector(const Vector&)> hessian_times_;
  Matrix basis_, triangle_;  // W^(1/2) F = basis * triangle
  Matrix dual_basis_;
};

}  // namespace hsreg
