// The posterior of beta in y ~ N(Z beta, I), beta_j ~ N(0, sd_j^2), for k columns of a design.
// It factors S Z'Z S + I (k x k) when k <= n, and otherwise K = Z S^2 Z' + I (n x n, Woodbury).
#pragma once

#include <Eigen/Cholesky>

#include "hsreg/design/design.hpp"

namespace hsreg {

// Keeps each update of a side x side matrix short enough to answer an interrupt.
inline Index block_for(Index side) {
  return std::clamp<Index>((Index{1} << 30) / (side * side + 1), 16, 1024);
}

template <class Block>
void add_outer_products(const Block& block, Matrix& lower) {
  if (lower.size() > 0) lower.selfadjointView<Eigen::Lower>().rankUpdate(block);
}

// The lower triangle of Z S^2 Z'.
inline Matrix weighted_kernel(const Design& design, const Indices& columns, const Vector& sd) {
  const Index n = design.rows();
  Matrix sum = Matrix::Zero(n, n), block;
  for_each_block(length(columns), block_for(n), 1, [&](Index begin, Index end) {
    block.resize(n, end - begin);
    design.gather(columns.data() + begin, block);
    block *= sd.segment(begin, end - begin).asDiagonal();
    add_outer_products(block, sum);
  });
  return sum;
}

class RidgeSystem {
 public:
  // `design` must outlive the system.
  RidgeSystem(const Design& design, Indices columns)
      : design_(&design), columns_(std::move(columns)) {
    if (is_wide()) return;
    z_.resize(design.rows(), size());
    design.gather(columns_.data(), z_);
    gram_.setZero(size(), size());
    for_each_block(z_.rows(), block_for(size()), 1, [&](Index begin, Index end) {
      add_outer_products(z_.middleRows(begin, end - begin).transpose(), gram_);
    });
  }

  Index size() const { return length(columns_); }

  void factor(const Vector& sd) {
    factor(sd, is_wide() ? weighted_kernel(*design_, columns_, sd)
                         : Matrix(sd.asDiagonal() * gram_ * sd.asDiagonal()));
  }

  // For a caller that has the matrix already, less its identity.
  void factor(const Vector& sd, Matrix system) {
    sd_ = sd;
    // The relative nudge keeps collinear columns under very wide priors factorable.
    system.diagonal().array() = system.diagonal().array() * (1 + 1e-14) + 1;
    cholesky_.compute(system);
  }

  // The posterior mean, S^2 Z' K^-1 y.
  Vector solve(const Vector& y) const {
    if (is_wide()) {
      return sd_.cwiseAbs2().cwiseProduct(
          design_->cross(columns_.data(), size(), cholesky_.solve(y)));
    }
    return sd_.cwiseProduct(cholesky_.solve(sd_.cwiseProduct(z_.transpose() * y)));
  }

  Vector times(const Vector& coef) const {
    return is_wide() ? design_->times(columns_, coef) : z_ * coef;
  }

  // A draw from the posterior less its mean; normals(m) supplies m standard normal values.
  template <class Normals>
  Vector deviation(Normals&& normals) const {
    if (!is_wide()) return sd_.cwiseProduct(cholesky_.matrixU().solve(normals(size())));
    const Vector from_prior = sd_.cwiseProduct(normals(size()));
    return from_prior - solve(times(from_prior) + normals(design_->rows()));
  }

  // log det K
  double log_det() const { return 2 * cholesky_.matrixLLT().diagonal().array().log().sum(); }

  // The trace of the hat matrix.
  double effective_size() const {
    Matrix inverse = Matrix::Identity(cholesky_.rows(), cholesky_.rows());
    cholesky_.matrixL().solveInPlace(inverse);
    return static_cast<double>(inverse.rows()) - inverse.squaredNorm();
  }

 private:
  bool is_wide() const { return size() > design_->rows(); }

  const Design* design_;
  Indices columns_;
  Matrix z_, gram_;
  Vector sd_;
  Eigen::LLT<Matrix> cholesky_;
};

}  // namespace hsreg
