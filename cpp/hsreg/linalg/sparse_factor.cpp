#include "hsreg/linalg/sparse_factor.hpp"

#include <Eigen/OrderingMethods>

#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {
namespace {

// Rounding can leave the pivot of a nearly singular matrix at zero or below it.
constexpr double kMinPivot = 1e-12;

// A column's work is about the square of its entries. Most columns of a factor are too short to be
// worth a look at the clock.
void checkpoint_if_long(Index entries) {
  if (entries > 64) Monitor::checkpoint();
}

// Returns the position of L's entry at this row and column. The position must not be before `from`.
Index place_of(const FactorPattern& pattern, int row, Index column, Index from) {
  const auto& [starts, rows] = pattern.below;
  if (column >= pattern.first_full) return starts[column] + row - column - 1;
  if (rows[from] == row) return from;
  return std::lower_bound(rows.data() + from, rows.data() + starts[column + 1], row) - rows.data();
}

}  // namespace

Indices sparse_order(const Pattern& upper) {
  const Index size = upper.size();
  Indices out = first_indices(size);
  if (length(upper.rows) == size) return out;
  const Vector ones = Vector::Ones(length(upper.rows));
  const Eigen::SparseMatrix<double> matrix = Eigen::Map<const Eigen::SparseMatrix<double>>(
      size, size, ones.size(), upper.starts.data(), upper.rows.data(), ones.data());
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(matrix.selfadjointView<Eigen::Upper>(), order);
  for (Index place = 0; place < size; ++place) out[order.indices()[place]] = place;
  return out;
}

// Row l of L has an entry in each column on the paths of the elimination tree that lead from the
// entries of A's row up to l.
Index count_factor_entries(const Pattern& upper) {
  std::vector<int> parent(upper.size(), -1), last_row(upper.size(), -1);
  Index count = 0;
  for (int l = 0; l < upper.size(); ++l) {
    const Index before = count;
    last_row[l] = l;
    for (Index e = upper.starts[l]; e < upper.starts[l + 1]; ++e) {
      for (int k = upper.rows[e]; last_row[k] != l; k = parent[k]) {
        if (parent[k] < 0) parent[k] = l;
        last_row[k] = l, ++count;
      }
    }
    checkpoint_if_long(count - before);
  }
  return count;
}

// A column of L has the rows of A's column, and those of its children in the elimination tree.
FactorPattern::FactorPattern(const Pattern& upper) : below{{0}, {}}, first_full(upper.size()) {
  const Index size = upper.size();
  std::vector<std::vector<int>> columns(size);
  for (int l = 0; l < size; ++l) {
    for (Index e = upper.starts[l]; e + 1 < upper.starts[l + 1]; ++e)
      columns[upper.rows[e]].push_back(l);
  }
  for (Index l = 0; l < size; ++l) {
    std::vector<int> column_rows = std::move(columns[l]);
    checkpoint_if_long(length(column_rows));
    std::sort(column_rows.begin(), column_rows.end());
    column_rows.erase(std::unique(column_rows.begin(), column_rows.end()), column_rows.end());
    require(length(below.rows) + length(column_rows) < std::numeric_limits<int>::max(),
            "too many effects");
    below.rows.insert(below.rows.end(), column_rows.begin(), column_rows.end());
    below.starts.push_back(static_cast<int>(below.rows.size()));
    if (length(column_rows) == size - l - 1) first_full = std::min(first_full, l);
    if (!column_rows.empty())
      columns[column_rows[0]].insert(columns[column_rows[0]].end(), column_rows.begin() + 1,
                                     column_rows.end());
  }
  for (int l = 0; l < size; ++l) {
    for (Index e = upper.starts[l]; e < upper.starts[l + 1]; ++e) {
      const Index k = upper.rows[e];
      places.push_back(k == l ? length(below.rows) + l : place_of(*this, l, k, below.starts[k]));
    }
  }
}

SparseFactor::SparseFactor(const FactorPattern& pattern, const Vector& entries)
    : pattern_(&pattern) {
  const auto& [starts, rows] = pattern.below;
  if (rows.empty()) {
    inverse_pivots_ = 1 / entries.array().max(kMinPivot);
    return;
  }
  values_.setZero(length(rows) + pattern.below.size());
  scatter(entries, pattern.places, values_);
  Vector pivots = values_.tail(pattern.below.size());
  for (Index l = 0; l < pattern.first_full; ++l) {
    checkpoint_if_long(starts[l + 1] - starts[l]);
    const double inverse = 1 / std::max(pivots[l], kMinPivot);
    for (Index e = starts[l], end = starts[l + 1]; e < end; ++e) {
      const Index k = rows[e];
      const double factor = values_[e] * inverse;
      pivots[k] -= factor * std::exchange(values_[e], factor);
      for (Index later = e + 1, at = starts[k]; later < end; ++later, ++at)
        values_[at = place_of(pattern, rows[later], k, at)] -= factor * values_[later];
    }
  }
  factor_full_columns(pivots);
  inverse_pivots_ = 1 / pivots.array().max(kMinPivot);
}

void SparseFactor::factor_full_columns(Vector& pivots) {
  const Index first = pattern_->first_full, count = pivots.size() - first;
  const auto below_diagonal = [&](Index c) {
    return values_.segment(pattern_->below.starts[first + c], count - c - 1);
  };
  Matrix block = pivots.tail(count).cwiseMax(kMinPivot).asDiagonal();
  for (Index c = 0; c < count; ++c) block.col(c).tail(count - c - 1) = below_diagonal(c);
  const Cholesky root(block);
  for (Index c = 0; c < count; ++c) {
    pivots[first + c] = square(root.lower()(c, c));
    below_diagonal(c) = root.lower().col(c).tail(count - c - 1) / root.lower()(c, c);
  }
}

double SparseFactor::log_det() const { return -sum_of_logs(inverse_pivots_); }

void SparseFactor::solve_lower(Vector& v) const {
  const auto& [starts, rows] = pattern_->below;
  for (Index l = 0; l < v.size() && !rows.empty(); ++l) {
    const double value = v[l];
    for (Index e = starts[l]; e < starts[l + 1]; ++e) v[rows[e]] -= values_[e] * value;
  }
}

Vector SparseFactor::solve(Vector v) const {
  const auto& [starts, rows] = pattern_->below;
  solve_lower(v);
  v.array() *= inverse_pivots_;
  for (Index l = v.size() - 1; l >= 0 && !rows.empty(); --l) {
    double value = v[l];
    for (Index e = starts[l]; e < starts[l + 1]; ++e) value -= values_[e] * v[rows[e]];
    v[l] = value;
  }
  return v;
}

double SparseFactor::quadratic(Vector v) const {
  solve_lower(v);
  return (v.array().square() * inverse_pivots_).sum();
}

// Takahashi's recursion gives the inverse at the entries of L, from the last column back.
Vector SparseFactor::inverse() const {
  const auto& [starts, rows] = pattern_->below;
  if (rows.empty()) return inverse_pivots_;
  const Index size = inverse_pivots_.size();
  Vector out(values_.size()), sums = Vector::Zero(size);
  auto diagonal = out.tail(size);
  diagonal = inverse_pivots_;
  for (Index l = size - 1; l >= 0; --l) {
    checkpoint_if_long(starts[l + 1] - starts[l]);
    for (Index e = starts[l], end = starts[l + 1]; e < end; ++e) {
      const Index k = rows[e];
      double sum = std::exchange(sums[k], 0) + values_[e] * diagonal[k];
      for (Index later = e + 1, at = starts[k]; later < end; ++later, ++at) {
        const double value = out[at = place_of(*pattern_, rows[later], k, at)];
        sum += values_[later] * value, sums[rows[later]] += values_[e] * value;
      }
      out[e] = -sum, diagonal[l] += values_[e] * sum;
    }
  }
  return take(out, pattern_->places);
}

}  // namespace hsreg
