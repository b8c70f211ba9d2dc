// The residual y - Z beta under changes to one coefficient at a time. The projection in Z is
// applied lazily, so a change costs the stored entries of its column, not a dense vector.
#pragma once

#include "hsreg/design/design.hpp"

namespace hsreg {

class Residual {
 public:
  // `design` must outlive this. Costs two passes over X.
  explicit Residual(const Design& design)
      : design_(&design),
        weights_(design.root_weights().cwiseAbs2()),
        weighted_(!weights_.isOnes(0)),
        loadings_(design.loadings().transpose()) {
    const Columns& columns = design.columns();
    squared_norms_ = columns.moments(weights_).col(1) * columns.inverse_scale.array().square();
    squared_norms_ -= loadings_.colwise().squaredNorm().transpose().array();
    squared_norms_ = squared_norms_.max(0.0);
  }

  const Array& squared_norms() const { return squared_norms_; }
  const Matrix& loadings() const { return loadings_; }

  // Sets the residual. The unpenalised columns must already be projected out of `value`.
  void set(const Vector& value) {
    unprojected_ = value.cwiseProduct(design_->root_weights());
    excess_.setZero(loadings_.rows());
  }

  Vector get() const {
    const auto root = design_->root_weights().array();
    Vector value = (root > 0).select(unprojected_.array() / root, 0);
    design_->project(value);
    return value;
  }

  // Returns z_j' residual.
  double dot(Index j) const {
    double sum = design_->columns().dot(j, unprojected_);
    for (Index c = 0; c < excess_.size(); ++c) sum -= loadings_(c, j) * excess_[c];
    return sum;
  }

  // Subtracts change * z_j from the residual.
  void subtract(Index j, double change) {
    design_->columns().add_to(j, -change, weighted_ ? weights_.data() : nullptr, unprojected_);
    for (Index c = 0; c < excess_.size(); ++c) excess_[c] -= change * loadings_(c, j);
  }

 private:
  const Design* design_;
  Vector weights_;
  bool weighted_;
  Matrix loadings_;  // This is `Design::loadings` transposed, q x p.
  Array squared_norms_;
  Vector unprojected_;  // This is W^(1/2) (residual + Q excess).
  Vector excess_;
};

}  // namespace hsreg
