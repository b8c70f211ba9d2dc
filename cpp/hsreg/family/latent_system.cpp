#include "hsreg/family/latent_system.hpp"

#include <Eigen/SparseCholesky>

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

Sparse sparse_of(const std::vector<int>& starts, const std::vector<int>& rows,
                 const Vector& entries) {
  Sparse out(length(starts) - 1, length(starts) - 1);
  out.resizeNonZeros(entries.size());
  std::copy(starts.begin(), starts.end(), out.outerIndexPtr());
  std::copy(rows.begin(), rows.end(), out.innerIndexPtr());
  std::copy_n(entries.data(), entries.size(), out.valuePtr());
  return out;
}

}  // namespace

Indices sparse_order(const std::vector<int>& starts, const std::vector<int>& above) {
  const Index size = length(starts) - 1;
  Indices out = first_indices(size);
  if (length(above) == size) return out;
  Eigen::AMDOrdering<int>::PermutationType order;
  const Sparse pattern = sparse_of(starts, above, Vector::Ones(length(above)));
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Upper>(), order);
  for (Index place = 0; place < size; ++place) out[order.indices()[place]] = place;
  return out;
}

LatentSystem::LatentSystem(const LatentPrior& prior, Vector entries)
    : latent_(&prior.latent()), sds_(prior.sds()) {
  const std::vector<int>&starts = latent_->starts_, &above = latent_->above_;
  for (Index l = 0; l < sds_.size(); ++l) {
    for (Index e = starts[l]; e < starts[l + 1]; ++e) entries[e] *= sds_[l] * sds_[above[e]];
  }
  log_det_ = -prior.add_precision(entries);
  if (entries.size() > sds_.size()) {
    const Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> factor(
        sparse_of(starts, above, entries));
    if (factor.info() != Eigen::Success)
      throw std::domain_error(
          "The groups' effects lost all precision. Check y for extreme values.");
    const auto triangle = factor.matrixL();
    const Sparse& lower = triangle.nestedExpression();
    starts_.assign(lower.outerIndexPtr(), lower.outerIndexPtr() + sds_.size() + 1);
    below_.assign(lower.innerIndexPtr(), lower.innerIndexPtr() + starts_.back());
    values_ = Vector::Map(lower.valuePtr(), starts_.back());
    entries = factor.vectorD();
  }
  inverse_pivots_ = 1 / entries.array().max(1e-12);
  log_det_ -= sum_of_logs(inverse_pivots_);
}

Vector LatentSystem::solve_lower(const Vector& v) const {
  Vector out = sds_ * v.array();
  for (Index l = 0; l + 1 < length(starts_); ++l) {
    const double value = out[l];
    for (Index e = starts_[l]; e < starts_[l + 1]; ++e) out[below_[e]] -= values_[e] * value;
  }
  return out;
}

Vector LatentSystem::solve(const Vector& v) const {
  Vector out = solve_lower(v);
  out.array() *= inverse_pivots_;
  for (Index l = length(starts_) - 2; l >= 0; --l) {
    double value = out[l];
    for (Index e = starts_[l]; e < starts_[l + 1]; ++e) value -= values_[e] * out[below_[e]];
    out[l] = value;
  }
  out.array() *= sds_;
  return out;
}

double LatentSystem::quadratic(const Vector& v) const {
  return (solve_lower(v).array().square() * inverse_pivots_).sum();
}

// Takahashi's recursion gives the inverse at the entries of L, from the last column back.
Vector LatentSystem::covariances() const {
  if (starts_.empty()) return sds_.square() * inverse_pivots_;
  const Index size = sds_.size();
  Vector inverse(values_.size()), diagonal = inverse_pivots_;
  Vector sums = Vector::Zero(size);
  const auto place_of = [&](Index row, Index l, Index from) {
    return std::lower_bound(below_.data() + from, below_.data() + starts_[l + 1], row) -
           below_.data();
  };
  for (Index l = size - 1; l >= 0; --l) {
    const Index end = starts_[l + 1];
    for (Index e = starts_[l]; e < end; ++e) {
      const Index k = below_[e];
      sums[k] += values_[e] * diagonal[k];
      // Column k has every later row of this one.
      for (Index later = e + 1, at = starts_[k]; later < end; ++later, ++at) {
        if (below_[at] != below_[later]) at = place_of(below_[later], k, at);
        sums[k] += values_[later] * inverse[at], sums[below_[later]] += values_[e] * inverse[at];
      }
      inverse[e] = -std::exchange(sums[k], 0), diagonal[l] -= values_[e] * inverse[e];
    }
  }
  const std::vector<int>&starts = latent_->starts_, &above = latent_->above_;
  Vector out(length(above));
  for (Index l = 0; l < size; ++l) {
    for (Index e = starts[l]; e < starts[l + 1]; ++e) {
      const Index k = above[e];
      out[e] = sds_[l] * sds_[k] * (k == l ? diagonal[l] : inverse[place_of(l, k, starts_[k])]);
    }
  }
  return out;
}

}  // namespace hsreg
