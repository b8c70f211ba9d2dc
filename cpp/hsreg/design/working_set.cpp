#include "hsreg/design/working_set.hpp"

namespace hsreg {

WorkingSet::WorkingSet(const Design& design, Vector y, const Indices& features)
    : design_(&design), y_(std::move(y)), packed_(design.rows(), 0) {
  add(features);
}

void WorkingSet::add(const Indices& features) {
  const Index first = size(), count = length(features);
  if (count == 0) return;
  for (const Index feature : features) {
    positions_.emplace(feature, size());
    features_.push_back(feature);
  }
  if (is_packed()) {
    packed_.conservativeResize(Eigen::NoChange, size());
    design_->gather(features.data(), packed_.rightCols(count));
  }
  gram_.resize(size());
  zy_.conservativeResize(size());
  zy_.tail(count) = cross_from(first, y_);
  squared_norms_.conservativeResize(size());
  for (Index i = first; i < size(); ++i) {
    squared_norms_[i] = is_packed() ? packed_.col(i).squaredNorm() : column(i).squaredNorm();
    if (i % 64 == 0) Monitor::checkpoint();
  }
}

Vector WorkingSet::column(Index i) const {
  if (is_packed()) return packed_.col(i);
  return design_->times({features_[i]}, Vector::Ones(1));
}

const Vector& WorkingSet::gram(Index i) {
  Vector& cached = gram_[i];
  if (const Index known = cached.size(); known < size()) {
    cached.conservativeResize(size());
    cached.tail(size() - known) = cross_from(known, column(i));
    Monitor::checkpoint();
  }
  return cached;
}

void WorkingSet::prepare_gram(const Indices& members) {
  if (!is_packed()) return;
  std::map<Index, Indices> by_known;
  for (const Index i : members) {
    if (gram_[i].size() < size()) by_known[gram_[i].size()].push_back(i);
  }
  for (const auto& group : by_known) {
    const Index count = size() - group.first;
    const Indices& batch = group.second;
    if (length(batch) < 4) continue;
    for_each_block(length(batch), 48, design_->columns().threads, [&](Index begin, Index end) {
      const Indices part(batch.begin() + begin, batch.begin() + end);
      Matrix columns(packed_.rows(), length(part));
      for (Index c = 0; c < length(part); ++c) columns.col(c) = packed_.col(part[c]);
      const Matrix products = cross_product(packed_.rightCols(count), columns);
      for (Index c = 0; c < length(part); ++c) {
        gram_[part[c]].conservativeResize(size());
        gram_[part[c]].tail(count) = products.col(c);
      }
    });
  }
}

void WorkingSet::gram_times(const Indices& members, const Vector& coef, Vector& out) {
  out.setZero(size());
  Index c = 0;
  for (const Index* m = members.data(); c + 4 <= length(members); c += 4) {
    out += coef[c] * gram(m[c]) + coef[c + 1] * gram(m[c + 1]) + coef[c + 2] * gram(m[c + 2]) +
           coef[c + 3] * gram(m[c + 3]);
  }
  for (; c < length(members); ++c) out += coef[c] * gram(members[c]);
}

Vector WorkingSet::residual(const Indices& members, const Vector& coef) const {
  if (!is_packed()) return y_ - design_->times(features_at(members), coef);
  Vector out = y_;
  for (Index c = 0; c < length(members); ++c) out -= coef[c] * packed_.col(members[c]);
  return out;
}

Indices WorkingSet::features_at(Indices members) const {
  for (Index& i : members) i = features_[i];
  return members;
}

Indices WorkingSet::positions_of(Indices features) const {
  for (Index& j : features) j = position(j);
  return features;
}

Vector WorkingSet::cross_from(Index first, const Vector& v) const {
  const Index count = size() - first;
  if (!is_packed()) return design_->cross(features_.data() + first, count, v);
  Vector out(count);
  const Index block = std::max<Index>(8, (1 << 19) / v.size());
  for_each_block(count, block, design_->columns().threads, [&](Index begin, Index end) {
    out.segment(begin, end - begin) =
        transposed_times(packed_.middleCols(first + begin, end - begin), v);
  });
  return out;
}

}  // namespace hsreg
