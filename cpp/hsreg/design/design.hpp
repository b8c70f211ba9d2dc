// The one design-matrix interface of the solvers: Z = (I - QQ'C) W^(1/2) X, which is never formed.
// X holds the standardised columns, and the loss has the Hessian W^(1/2) C W^(1/2) in the linear
// predictor. Q is a C-orthonormal basis of the weighted unpenalised columns F, which include the
// intercept. Projecting those out equals integrating them out under a flat prior, and it is also
// what centres X.
//
// C is the identity unless the family couples its rows, which means that its Hessian is not
// diagonal. Inner products are u'Cv. The dual form of a vector v is Cv. Responses and residuals are
// held in that form, so that their products with Z need no C.
#pragma once

#include <functional>

#include "hsreg/design/columns.hpp"
#include "hsreg/linalg/products.hpp"

namespace hsreg {

// A loss's Hessian H.
struct Curvature {
  // This is W: the diagonal of H, or for coupled rows a diagonal upper bound on H.
  Vector weights;
  // This returns H v. It is empty if H is diagonal.
  std::function<Vector(const Vector&)> times = {};

  Vector apply(const Vector& v) const { return times ? times(v) : Vector(weights.cwiseProduct(v)); }
};

class Design {
 public:
  // `unpenalized` is n x q with independent columns. `columns` must outlive the design.
  Design(const Columns& columns, const Curvature& curvature, const Matrix& unpenalized);

  Index rows() const { return columns_->rows(); }
  Index cols() const { return columns_->cols(); }
  const Columns& columns() const { return *columns_; }
  const Vector& root_weights() const { return root_weights_; }
  const Matrix& basis() const { return basis_; }
  const Matrix& dual_basis() const { return is_coupled() ? dual_basis_ : basis_; }
  bool is_coupled() const { return static_cast<bool>(hessian_times_); }

  // Returns the rows of positive weight. Other rows take no part, whatever they hold.
  Indices weighted_rows() const;

  // Returns W^(-1/2) v, with zero in rows of weight zero.
  Vector unweighted(const Vector& v) const;
  // These return C v, for a vector or for each column of a matrix.
  Vector dual(Vector v) const;
  Matrix duals(Matrix v) const;

  // These project the unpenalised columns out of v, in place. The second takes v in dual form.
  void project(Eigen::Ref<Vector> v) const;
  void project_dual(Eigen::Ref<Vector> v) const;

  // The first two return Z[:, columns]' v, for a vector and for a matrix. The third returns Z'V for
  // all columns, in one pass.
  Vector cross(const Index* columns, Index count, Vector v) const;
  Matrix cross(const Indices& columns, const Matrix& v) const;
  Matrix cross(Matrix v) const;

  // Returns Z[:, columns] * coef.
  Vector times(const Indices& columns, const Vector& coef) const;

  // Writes out.cols() columns of Z.
  void gather(const Index* columns, Eigen::Ref<Matrix> out) const;

  // Returns X' W^(1/2) C Q, p x q: the coordinates of what the projection removes from each column.
  Matrix loadings() const;

  // Returns the unpenalised coefficients whose weighted fit has these coordinates in Q.
  Vector unpenalized_coef(Vector coordinates) const;

  // Returns log det(F'HF).
  double unpenalized_log_det() const;

 private:
  const Columns* columns_;
  Vector root_weights_, inverse_roots_;
  std::function<Vector(const Vector&)> hessian_times_;
  // These are the QR factors of the weighted unpenalised columns: W^(1/2) F = basis * triangle.
  Matrix basis_, triangle_;
  Matrix dual_basis_;
};

}  // namespace hsreg
