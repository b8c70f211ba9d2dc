// A growing selection of the design's columns, with their cross-products computed on demand and
// cached. Solvers address the columns by their position in the set.
#pragma once

#include <map>
#include <unordered_map>

#include "hsreg/design/design.hpp"

namespace hsreg {

class WorkingSet {
 public:
  // `design` must outlive the set, and `y` must be projected like its columns.
  WorkingSet(const Design& design, Vector y, const Indices& features = {})
      : design_(&design), y_(std::move(y)), packed_(design.rows(), 0) {
    add(features);
  }

  Index size() const { return length(features_); }
  const Design& design() const { return *design_; }
  const Indices& features() const { return features_; }
  bool contains(Index feature) const { return positions_.count(feature) > 0; }
  Index position(Index feature) const { return positions_.at(feature); }

  const Vector& y() const { return y_; }
  const Vector& zy() const { return zy_; }
  const Vector& squared_norms() const { return squared_norms_; }

  // `features` must be new to the set.
  void add(const Indices& features) {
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

  Vector column(Index i) const {
    if (is_packed()) return packed_.col(i);
    return design_->times({features_[i]}, Vector::Ones(1));
  }

  // Z' z_i
  const Vector& gram(Index i) {
    Vector& cached = gram_[i];
    if (const Index known = cached.size(); known < size()) {
      cached.conservativeResize(size());
      cached.tail(size() - known) = cross_from(known, column(i));
      Monitor::checkpoint();
    }
    return cached;
  }

  // Caches gram(i) for all of `members` by matrix products, several times faster than one by one.
  void prepare_gram(const Indices& members) {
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
        const Matrix columns = packed_(Eigen::all, part);
        const Matrix products = packed_.rightCols(count).transpose() * columns;
        for (Index c = 0; c < length(part); ++c) {
          gram_[part[c]].conservativeResize(size());
          gram_[part[c]].tail(count) = products.col(c);
        }
      });
    }
  }

  // Z' Z[:, members] * coef
  void gram_times(const Indices& members, const Vector& coef, Vector& out) {
    out.setZero(size());
    Index c = 0;
    for (const Index* m = members.data(); c + 4 <= length(members); c += 4) {
      out += coef[c] * gram(m[c]) + coef[c + 1] * gram(m[c + 1]) + coef[c + 2] * gram(m[c + 2]) +
             coef[c + 3] * gram(m[c + 3]);
    }
    for (; c < length(members); ++c) out += coef[c] * gram(members[c]);
  }

  // y - Z[:, members] * coef
  Vector residual(const Indices& members, const Vector& coef) const {
    if (!is_packed()) return y_ - design_->times(features_at(members), coef);
    Vector out = y_;
    for (Index c = 0; c < length(members); ++c) out -= coef[c] * packed_.col(members[c]);
    return out;
  }

  Indices features_at(Indices members) const {
    for (Index& i : members) i = features_[i];
    return members;
  }

  Indices positions_of(Indices features) const {
    for (Index& j : features) j = position(j);
    return features;
  }

 private:
  // Dense columns are copied side by side; sparse ones stay where they are.
  bool is_packed() const { return design_->columns().storage->is_dense(); }

  Vector cross_from(Index first, const Vector& v) const {
    const Index count = size() - first;
    if (!is_packed()) return design_->cross(features_.data() + first, count, v);
    Vector out(count);
    const Index block = std::max<Index>(8, (1 << 19) / v.size());
    for_each_block(count, block, design_->columns().threads, [&](Index begin, Index end) {
      out.segment(begin, end - begin).noalias() =
          packed_.middleCols(first + begin, end - begin).transpose() * v;
    });
    return out;
  }

  const Design* design_;
  Vector y_, zy_, squared_norms_;
  Indices features_;
  std::unordered_map<Index, Index> positions_;
  Matrix packed_;
  std::vector<Vector> gram_;
};

}  // namespace hsreg
