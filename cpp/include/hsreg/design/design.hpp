// The one design-matrix interface of the solvers: Z = (I - QQ') W^(1/2) X, never formed.
// X holds the standardised columns, W the row weights, and Q is an orthonormal basis of the
// weighted free columns (the intercept and the unpenalised features). Projecting those out equals
// integrating them out under a flat prior, and it is also what centres X.
#pragma once

#include "hsreg/design/columns.hpp"

namespace hsreg {

class Design {
 public:
  // `free` is n x q with independent columns. `columns` must outlive the design.
  Design(const Columns& columns, const Vector& weights, const Matrix& free)
      : columns_(&columns),
        root_weights_(weights.cwiseSqrt()),
        basis_(root_weights_.asDiagonal() * free),
        triangle_(Matrix::Zero(free.cols(), free.cols())) {
    for (Index c = 0; c < basis_.cols(); ++c) {
      for (int pass = 0; pass < 2; ++pass) {
        const Vector overlap = basis_.leftCols(c).transpose() * basis_.col(c);
        basis_.col(c) -= basis_.leftCols(c) * overlap;
        triangle_.col(c).head(c) += overlap;
      }
      triangle_(c, c) = basis_.col(c).norm();
      basis_.col(c) /= triangle_(c, c);
    }
  }

  Index rows() const { return columns_->rows(); }
  Index cols() const { return columns_->cols(); }
  const Columns& columns() const { return *columns_; }
  const Vector& root_weights() const { return root_weights_; }
  const Matrix& basis() const { return basis_; }

  void project(Eigen::Ref<Vector> v) const {
    for (Index c = 0; c < basis_.cols(); ++c) v -= basis_.col(c).dot(v) * basis_.col(c);
  }

  // Z[:, columns]' v
  Vector cross(const Index* columns, Index count, Vector v) const {
    project(v);
    v.array() *= root_weights_.array();
    return Vector::NullaryExpr(count, [&](Index c) { return columns_->dot(columns[c], v); });
  }

  // Z[:, columns] * coef
  Vector times(const Indices& columns, const Vector& coef) const {
    Vector out = columns_->times(columns, coef).cwiseProduct(root_weights_);
    project(out);
    return out;
  }

  // Writes out.cols() columns of Z.
  void gather(const Index* columns, Eigen::Ref<Matrix> out) const {
    const Index block = std::max<Index>(16, (1 << 19) / rows());
    for_each_block(out.cols(), block, columns_->threads, [&](Index begin, Index end) {
      columns_->storage->gather(columns + begin, columns_->shift,
                                out.middleCols(begin, end - begin));
      for (Index c = begin; c < end; ++c) {
        out.col(c).array() *= columns_->inverse_scale[columns[c]] * root_weights_.array();
        project(out.col(c));
      }
    });
  }

  // X' W^(1/2) Q, p x q: what the projection takes from each column.
  Matrix loadings() const { return columns_->cross(root_weights_.asDiagonal() * basis_); }

  // The free coefficients whose weighted fit has these coordinates in Q.
  Vector free_coef(const Vector& coordinates) const {
    return triangle_.triangularView<Eigen::Upper>().solve(coordinates);
  }

  // log det(F' W F)
  double free_log_det() const { return 2 * triangle_.diagonal().array().log().sum(); }

 private:
  const Columns* columns_;
  Vector root_weights_;
  Matrix basis_, triangle_;  // W^(1/2) F = basis * triangle
};

}  // namespace hsreg
