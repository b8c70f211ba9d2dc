#include "hsreg/design/design.hpp"

namespace hsreg {

Design::Design(const Columns& columns, const Vector& weights, const Matrix& free)
    : columns_(&columns),
      root_weights_(weights.cwiseSqrt()),
      basis_(root_weights_.asDiagonal() * free),
      triangle_(Matrix::Zero(free.cols(), free.cols())) {
  for (Index c = 0; c < basis_.cols(); ++c) {
    for (int pass = 0; pass < 2; ++pass) {
      const Vector overlap = transposed_times(basis_.leftCols(c), basis_.col(c));
      basis_.col(c) -= hsreg::times(basis_.leftCols(c), overlap);
      triangle_.col(c).head(c) += overlap;
    }
    triangle_(c, c) = basis_.col(c).norm();
    basis_.col(c) /= triangle_(c, c);
  }
}

Indices Design::weighted_rows() const {
  Indices out;
  for (Index i = 0; i < rows(); ++i) {
    if (root_weights_[i] > 0) out.push_back(i);
  }
  return out;
}

void Design::project(Eigen::Ref<Vector> v) const {
  for (Index c = 0; c < basis_.cols(); ++c) v -= basis_.col(c).dot(v) * basis_.col(c);
}

Vector Design::cross(const Index* columns, Index count, Vector v) const {
  project(v);
  v.array() *= root_weights_.array();
  return Vector::NullaryExpr(count, [&](Index c) { return columns_->dot(columns[c], v); });
}

Vector Design::times(const Indices& columns, const Vector& coef) const {
  Vector out = columns_->times(columns, coef).cwiseProduct(root_weights_);
  project(out);
  return out;
}

void Design::gather(const Index* columns, Eigen::Ref<Matrix> out) const {
  const Index block = std::max<Index>(16, (1 << 19) / rows());
  for_each_block(out.cols(), block, columns_->threads, [&](Index begin, Index end) {
    columns_->storage->gather(columns + begin, columns_->shift, out.middleCols(begin, end - begin));
    for (Index c = begin; c < end; ++c) {
      out.col(c).array() *= columns_->inverse_scale[columns[c]] * root_weights_.array();
      project(out.col(c));
    }
  });
}

Vector Design::free_coef(Vector coordinates) const {
  for (Index c = coordinates.size() - 1; c >= 0; --c) {
    coordinates[c] /= triangle_(c, c);
    coordinates.head(c) -= coordinates[c] * triangle_.col(c).head(c);
  }
  return coordinates;
}

}  // namespace hsreg
