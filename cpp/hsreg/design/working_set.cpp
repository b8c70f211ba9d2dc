#include "hsreg/design/working_set.hpp"
#include "hsreg/linalg/vectors.hpp"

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
    if (is_packed() && !design_->is_coupled()) {
      squared_norms_[i] = dot(&packed_(0, i), &packed_(0, i), packed_.rows());
    } else {
      const Vector z = column(i);
      squared_norms_[i] = std::max(0.0, z.dot(design_->dual(z)));
    }
    if (i % 64 == 0) Monitor::checkpoint();
  }
}

Vector WorkingSet::column(Index i) const {
  if (is_packed()) return packed_.col(i);
  return design_->times({features_[i]}, Vector::Ones(1));
}

// Columns that are asked for one at a time each read the whole set from memory. Once they have cost
// as much as one matrix product for all of them would, that product is made.
const Vector& WorkingSet::gram(Index i) {
  constexpr Index kInCache = 1 << 17;  // This many entries take 1 MB, a common L2 cache.
  // Beyond the cache, a product is six times as fast for each column, and symmetry halves its work.
  constexpr Index kProductSpeedUp = 12;
  Vector& cached = gram_[i];
  if (cached.size() < size() && packed_.size() > kInCache && size() <= packed_.rows()) {
    Index n_known = 0;
    for (const Vector& column : gram_) n_known += column.size() == size();
    if (n_known * kProductSpeedUp >= size()) complete_gram();
  }
  if (const Index known = cached.size(); known < size()) {
    cached.conservativeResize(size());
    cached.tail(size() - known) = cross_from(known, design_->dual(column(i)));
    Monitor::checkpoint();
  }
  return cached;
}

void WorkingSet::prepare_gram(const Indices& members) {
  std::map<Index, Indices> by_known;
  for (const Index i : members) {
    if (gram_[i].size() < size()) by_known[gram_[i].size()].push_back(i);
  }
  for (const auto& group : by_known) {
    const Index count = size() - group.first;
    const Indices& batch = group.second;
    if (length(batch) < 4) continue;
    for_each_block(length(batch), batch_width(), design_->columns().threads,
                   [&](Index begin, Index end) {
                     const Indices part(batch.begin() + begin, batch.begin() + end);
                     const Matrix products = products_with(group.first, count, part);
                     for (Index c = 0; c < length(part); ++c) {
                       gram_[part[c]].conservativeResize(size());
                       gram_[part[c]].tail(count) = products.col(c);
                     }
                   });
  }
}

// Each block of new columns is multiplied with those up to itself; symmetry gives the rest.
void WorkingSet::complete_gram() {
  const Index m = size();
  Index known = m;
  for (const Vector& cached : gram_) known = std::min(known, cached.size() > 0 ? cached.size() : m);
  for (Index i = 0; i < known; ++i) known = gram_[i].size() > 0 ? known : i;
  // A column that is complete keeps its address, which a support may hold.
  for (Vector& cached : gram_) {
    if (cached.size() < m) cached.conservativeResize(m);
  }
  for_each_block(m - known, batch_width(), design_->columns().threads, [&](Index begin, Index end) {
    Indices part = first_indices(end - begin);
    for (Index& i : part) i += known + begin;
    const Index reach = known + end;
    const Matrix block = products_with(0, reach, part);
    for (Index c = 0; c < length(part); ++c) gram_[part[c]].head(reach) = block.col(c);
  });
  for (Index i = 0; i < m; ++i) {
    for (Index later = std::max(known, i + 1); later < m; ++later)
      gram_[i][later] = gram_[later][i];
  }
}

Matrix WorkingSet::products_with(Index first, Index count, const Indices& members) const {
  const bool is_run = members.back() - members.front() + 1 == length(members) &&
                      std::is_sorted(members.begin(), members.end());
  if (is_packed() && is_run && !design_->is_coupled())
    return cross_product(packed_.middleCols(first, count),
                         packed_.middleCols(members.front(), length(members)));
  const Matrix duals = design_->duals(columns_at(members));
  if (is_packed()) return cross_product(packed_.middleCols(first, count), duals);
  return design_->cross(Indices(&features_[first], &features_[first] + count), duals);
}

Matrix WorkingSet::columns_at(const Indices& members) const {
  Matrix out(design_->rows(), length(members));
  for (Index c = 0; c < out.cols(); ++c) out.col(c) = column(members[c]);
  return out;
}

const Matrix& WorkingSet::block(Index first, Index width) {
  Matrix& cached = blocks_[first];
  if (cached.cols() == width) return cached;
  Indices members = first_indices(width);
  for (Index& i : members) i += first;
  const Matrix z = columns_at(members);
  return cached = cross_product(z, design_->duals(z));
}

void WorkingSet::gram_times(const Indices& members, const Vector& coef, Vector& out) {
  out.setZero(size());
  ColumnList columns(members.size());
  for (Index c = 0; c < length(members); ++c) columns[c] = gram(members[c]).data();
  add_combination(columns, coef.data(), out.data(), size());
}

Vector WorkingSet::times(const Indices& members, const Vector& coef) const {
  if (!is_packed()) return design_->times(features_at(members), coef);
  Vector out = Vector::Zero(y_.size());
  ColumnList columns(members.size());
  for (Index c = 0; c < length(members); ++c) columns[c] = &packed_(0, members[c]);
  add_combination(columns, coef.data(), out.data(), out.size());
  return out;
}

Vector WorkingSet::residual(const Indices& members, const Vector& coef) const {
  return y_ - design_->dual(times(members, coef));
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
  // A block of this many entries takes about as long as starting the thread that may share it.
  constexpr Index kBlockEntries = 1 << 17;
  const Index block = std::max<Index>(8, kBlockEntries / v.size());
  for_each_block(count, block, design_->columns().threads, [&](Index begin, Index end) {
    out.segment(begin, end - begin) =
        transposed_times(packed_.middleCols(first + begin, end - begin), v);
  });
  return out;
}

}  // namespace hsreg
