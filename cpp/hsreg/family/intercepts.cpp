#include "hsreg/family/intercepts.hpp"

#include "hsreg/linalg/cholesky.hpp"

namespace hsreg {

Groups::Groups(const Indices& codes, Index outputs) : outputs_(outputs) {
  for (const Index code : codes) {
    require(code >= 0 && code < length(codes), "no such group");
    count_ = std::max(count_, code + 1);
  }
  for (Index c = 0; c < outputs; ++c) {
    for (const Index code : codes) places_.push_back(c * count_ + code);
  }
}

Vector Groups::sums(const Vector& v) const {
  Vector out = Vector::Zero(count_ * outputs_);
  for (Index i = 0; i < length(places_); ++i) out[places_[i]] += v[i];
  return out;
}

Vector Groups::expand(const Vector& u) const { return take(u, places_); }

InterceptSystem::InterceptSystem(std::shared_ptr<const Groups> groups, Curvature hessian,
                                 double variance, bool couples_groups)
    : groups_(std::move(groups)), hessian_(std::move(hessian)), couples_groups_(couples_groups) {
  const Index count = groups_->count(), d = groups_->outputs();
  inverses_.resize(count, d * d), information_.resize(count * d);
  for (Index c = 0; c < d && count > 0; ++c) {
    Vector ones = Vector::Zero(hessian_.weights.size());
    ones.segment(c * ones.size() / d, ones.size() / d).setOnes();
    const Vector sums = groups_->sums(couples_groups ? hessian_.weights : hessian_times(ones));
    std::copy_n(sums.data(), sums.size(), &inverses_(0, c * d));
    information_.segment(c * count, count) = sums.segment(c * count, count).cwiseMax(0.0);
  }
  if (d == 1) {
    inverses_.col(0) = variance / (1 + variance * information_);
    return;
  }
  Matrix block(d, d);
  for (Index g = 0; g < count; ++g) {
    for (Index ab = 0; ab < d * d; ++ab)
      block(ab) = variance * inverses_(g, ab) + (ab % (d + 1) == 0);
    const Cholesky system(block);
    for (Index c = 0; c < d; ++c) {
      const Vector column = variance * system.solve(Vector::Unit(d, c));
      for (Index r = 0; r < d; ++r) inverses_(g, c * d + r) = column[r];
    }
  }
}

Vector InterceptSystem::solve_blocks(const Vector& sums) const {
  const Index count = groups_->count(), d = groups_->outputs();
  Vector out = Vector::Zero(sums.size());
  for (Index ab = 0; ab < d * d; ++ab)
    out.segment(ab % d * count, count) +=
        inverses_.col(ab).cwiseProduct(sums.segment(ab / d * count, count));
  return out;
}

// With B the inverse for the diagonal bound D, the first two terms of M = B + B (D - G'HG) B + ...
Vector InterceptSystem::solve(const Vector& sums) const {
  const Vector first = solve_blocks(sums);
  if (!couples_groups_) return first;
  return first + solve_blocks((information_ * first.array()).matrix() -
                              groups_->sums(hessian_times(groups_->expand(first))));
}

Vector InterceptSystem::marginal_times(const Vector& v) const {
  const Vector plain = hessian_times(v);
  if (groups_->count() == 0) return plain;
  return plain - hessian_times(groups_->expand(solve(groups_->sums(plain))));
}

}  // namespace hsreg
