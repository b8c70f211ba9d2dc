#include "hsreg/design/design.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/linalg/vectors.hpp"

namespace hsreg {
namespace {

void take_out(const double* direction, const double* dual, Eigen::Ref<Vector> v) {
  add_multiple(-dot(dual, v.data(), v.size()), direction, v.data(), v.size());
}

}  // namespace

Design::Design(const Columns& columns, const Curvature& curvature, const Matrix& unpenalized)
    : columns_(&columns),
      root_weights_(curvature.weights.cwiseSqrt()),
      inverse_roots_((root_weights_.array() > 0).select(root_weights_.cwiseInverse(), 0)),
      hessian_times_(curvature.times),
      basis_(root_weights_.asDiagonal() * unpenalized),
      triangle_(Matrix::Zero(unpenalized.cols(), unpenalized.cols())) {
  if (is_coupled()) dual_basis_.resizeLike(basis_);
  for (Index c = 0; c < basis_.cols(); ++c) {
    for (int pass = 0; pass < 2; ++pass) {
      const Vector overlap = transposed_times(dual_basis().leftCols(c), basis_.col(c));
      basis_.col(c) -= hsreg::times(basis_.leftCols(c), overlap);
      triangle_.col(c).head(c) += overlap;
    }
    const Vector mapped = dual(basis_.col(c));
    triangle_(c, c) = std::sqrt(mapped.dot(basis_.col(c)));
    basis_.col(c) /= triangle_(c, c);
    if (is_coupled()) dual_basis_.col(c) = mapped / triangle_(c, c);
  }
}

Vector Design::unweighted(const Vector& v) const { return v.cwiseProduct(inverse_roots_); }

Vector Design::dual(Vector v) const {
  if (is_coupled()) return unweighted(hessian_times_(unweighted(v)));
  return v;
}

Matrix Design::duals(Matrix v) const {
  for (Index c = 0; is_coupled() && c < v.cols(); ++c) v.col(c) = dual(v.col(c));
  return v;
}

Indices Design::weighted_rows() const {
  Indices out;
  for (Index i = 0; i < rows(); ++i) {
    if (root_weights_[i] > 0) out.push_back(i);
  }
  return out;
}

void Design::project(Eigen::Ref<Vector> v) const {
  for (Index c = 0; c < basis_.cols(); ++c) take_out(&basis_(0, c), &dual_basis()(0, c), v);
}

void Design::project_dual(Eigen::Ref<Vector> v) const {
  for (Index c = 0; c < basis_.cols(); ++c) take_out(&dual_basis()(0, c), &basis_(0, c), v);
}

Matrix Design::cross(Matrix v) const {
  for (Index c = 0; c < v.cols(); ++c) {
    project_dual(v.col(c));
    v.col(c).array() *= root_weights_.array();
  }
  return columns_->cross(v);
}

Matrix Design::loadings() const {
  return columns_->cross(root_weights_.asDiagonal() * dual_basis());
}

double Design::unpenalized_log_det() const { return 2 * sum_of_logs(triangle_.diagonal()); }

Vector Design::cross(const Index* columns, Index count, Vector v) const {
  project_dual(v);
  v.array() *= root_weights_.array();
  columns_->storage->prefetch(columns, count);
  return Vector::NullaryExpr(count, [&](Index c) { return columns_->dot(columns[c], v); });
}

Matrix Design::cross(const Indices& columns, const Matrix& v) const {
  Matrix out(length(columns), v.cols());
  if (columns_->storage->is_dense()) {
    for_each_block(length(columns), 128, columns_->threads, [&](Index begin, Index end) {
      Matrix block(rows(), end - begin);
      gather(columns.data() + begin, block);
      out.middleRows(begin, end - begin) = cross_product(block, v);
    });
  } else if (3 * length(columns) > cols()) {
    // A pass over all columns serves several vectors at once, at a third of the cost for each.
    const Matrix all = cross(v);
    for (Index c = 0; c < v.cols(); ++c) out.col(c) = take(Vector(all.col(c)), columns);
  } else {
    for_each_block(v.cols(), 1, columns_->threads, [&](Index c, Index) {
      out.col(c) = cross(columns.data(), length(columns), v.col(c));
    });
  }
  return out;
}

Vector Design::times(const Indices& columns, const Vector& coef) const {
  Vector out = columns_->times(columns, coef).cwiseProduct(root_weights_);
  project(out);
  return out;
}

void Design::gather(const Index* columns, Eigen::Ref<Matrix> out) const {
  columns_->storage->prefetch(columns, out.cols());
  const Index block = std::max<Index>(16, (1 << 19) / rows());
  for_each_block(out.cols(), block, columns_->threads, [&](Index begin, Index end) {
    columns_->storage->gather(columns + begin, columns_->shift, out.middleCols(begin, end - begin));
    for (Index c = begin; c < end; ++c) {
      out.col(c).array() *= columns_->inverse_scale[columns[c]] * root_weights_.array();
      project(out.col(c));
    }
  });
}

Vector Design::unpenalized_coef(Vector coordinates) const {
  for (Index c = coordinates.size() - 1; c >= 0; --c) {
    coordinates[c] /= triangle_(c, c);
    coordinates.head(c) -= coordinates[c] * triangle_.col(c).head(c);
  }
  return coordinates;
}

}  // namespace hsreg
