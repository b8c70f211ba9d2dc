#include "hsreg/design/ridge.hpp"

namespace hsreg {

Index block_for(Index side) {
  return std::clamp<Index>((Index{1} << 30) / (side * side + 1), 16, 1024);
}

namespace {

// Returns `weighted_kernel` for a remote storage. The sum is formed where the columns are stored,
// and then weighted and projected on both sides.
Matrix remote_kernel(const Design& design, const Indices& columns, const Vector& sd) {
  const Columns& x = design.columns();
  Matrix sum =
      x.storage->outer_products(columns, x.shift, sd.cwiseProduct(take(x.inverse_scale, columns)));
  for (int side = 0; side < 2; ++side) {
    for (Index c = 0; c < sum.cols(); ++c) {
      sum.col(c).array() *= design.root_weights().array();
      design.project(sum.col(c));
    }
    sum = Matrix(sum.transpose());
  }
  return sum;
}

// Adds block * block' to the lower triangle, in panels that threads share. The number of threads
// does not change the sums.
void add_in_panels(const Matrix& block, int threads, Matrix& lower) {
  const Matrix rows = block.transpose();
  for_each_block(lower.cols(), 192, threads, [&](Index begin, Index end) {
    const Index below = lower.rows() - begin;
    lower.block(begin, begin, below, end - begin) +=
        product(block.bottomRows(below), rows.middleCols(begin, end - begin));
    for (Index j = begin; j < end; ++j) lower.col(j).segment(begin, j - begin).setZero();
  });
}

}  // namespace

Matrix weighted_kernel(const Design& design, const Indices& columns, const Vector& sd) {
  if (design.columns().storage->is_remote()) return remote_kernel(design, columns, sd);
  const Index n = design.rows();
  Matrix sum = Matrix::Zero(n, n), block;
  for_each_block(length(columns), block_for(n), 1, [&](Index begin, Index end) {
    block.resize(n, end - begin);
    design.gather(columns.data() + begin, block);
    block *= sd.segment(begin, end - begin).asDiagonal();
    n < 1024 ? add_outer_products(block, sum) : add_in_panels(block, design.columns().threads, sum);
  });
  return sum;
}

RidgeSystem::RidgeSystem(const Design& design, Indices columns)
    : design_(&design), columns_(std::move(columns)) {
  if (is_wide()) return;
  z_.resize(design.rows(), size());
  design.gather(columns_.data(), z_);
  if (design.is_coupled()) {
    gram_ = cross_product(z_, design.duals(z_));
    return;
  }
  gram_.setZero(size(), size());
  for_each_block(z_.rows(), block_for(size()), 1, [&](Index begin, Index end) {
    add_inner_products(z_.middleRows(begin, end - begin), gram_);
  });
}

void RidgeSystem::keep(Indices columns) {
  if (is_wide()) return void(*this = RidgeSystem(*design_, std::move(columns)));
  Indices places;
  for (Index c = 0; c < size() && length(places) < length(columns); ++c) {
    if (columns_[c] == columns[length(places)]) places.push_back(c);
  }
  const Index k = length(places);
  if (k < length(columns)) return void(*this = RidgeSystem(*design_, std::move(columns)));
  for (Index c = 0; c < k; ++c) {
    z_.col(c) = z_.col(places[c]);
    for (Index r = 0; r < k; ++r) gram_(r, c) = gram_(places[r], places[c]);
  }
  z_.conservativeResize(Eigen::NoChange, k), gram_.conservativeResize(k, k);
  columns_ = std::move(columns);
}

void RidgeSystem::factor(const Vector& sd) {
  factor(sd, is_wide() ? weighted_kernel(*design_, columns_, sd)
                       : Matrix(sd.asDiagonal() * gram_ * sd.asDiagonal()));
}

void RidgeSystem::factor(const Vector& sd, Matrix system) {
  sd_ = sd;
  // A tiny relative jitter on the diagonal keeps the matrix positive definite for collinear columns
  // under very wide priors.
  system.diagonal().array() = system.diagonal().array() * (1 + 1e-14) + 1;
  cholesky_ = Cholesky(system);
}

Vector RidgeSystem::solve(const Vector& y) const {
  if (is_wide()) {
    return sd_.cwiseAbs2().cwiseProduct(
        design_->cross(columns_.data(), size(), cholesky_.solve(y)));
  }
  return solve_products(transposed_times(z_, y));
}

Vector RidgeSystem::solve_products(const Vector& zy) const {
  return sd_.cwiseProduct(cholesky_.solve(sd_.cwiseProduct(zy)));
}

Vector RidgeSystem::times(const Vector& coef) const {
  return is_wide() ? design_->times(columns_, coef) : hsreg::times(z_, coef);
}

Vector RidgeSystem::deviation(Random& random) const {
  if (!is_wide()) return sd_.cwiseProduct(cholesky_.solve_upper(random.normals(size())));
  const Vector from_prior = sd_.cwiseProduct(random.normals(size()).matrix());
  return from_prior - solve(times(from_prior) + random.normals(design_->rows()).matrix());
}

Matrix RidgeSystem::fitted_covariance_root() const {
  Matrix half = sd_.asDiagonal();
  cholesky_.whiten(half);
  return product(z_, half.transpose());
}

Matrix RidgeSystem::covariance() const {
  Matrix half = sd_.asDiagonal(), out = Matrix::Zero(size(), size());
  if (is_wide()) {
    half.resize(design_->rows(), size());
    design_->gather(columns_.data(), half);
    half *= sd_.cwiseAbs2().asDiagonal();
  }
  cholesky_.whiten(half);
  add_inner_products(half, out);
  if (is_wide()) out = -out, out.diagonal() += sd_.cwiseAbs2();
  return out;
}

}  // namespace hsreg
