// Compressed sparse columns without duplicate entries. Only stored entries are shifted, which is
// right because a column gets a shift only when it stores every row of positive weight.

#include <algorithm>
#include <cmath>

#include "hsreg/design/storages.hpp"

namespace hsreg {
namespace {

template <class T, class Position>
class SparseColumns final : public Storage {
 public:
  SparseColumns(const T* values, const Position* row_of, const Position* starts, Index rows,
                Index cols)
      : Storage(rows, cols), values_(values), row_of_(row_of), starts_(starts) {}

  bool is_dense() const override { return false; }
  Index block_width() const override {
    return std::max<Index>(1, kBlockEntries / 4 / (1 + starts_[cols()] / cols()));
  }

  Vector shifts(const Vector& weights) const override {
    const Index weighted_rows = (weights.array() > 0).count();
    Index heaviest = 0;
    weights.maxCoeff(&heaviest);
    Vector shift = Vector::Zero(cols());
    for (Index j = 0; j < cols(); ++j) {
      if (starts_[j + 1] - starts_[j] < weighted_rows) continue;
      Index stored = 0;
      each(j, 0, [&](Index i, double x) {
        stored += weights[i] > 0;
        if (i == heaviest) shift[j] = x;
      });
      if (stored < weighted_rows) shift[j] = 0;
    }
    return shift;
  }

  double dot(Index j, double shift, const double* v) const override {
    double sum = 0;
    each(j, shift, [&](Index i, double d) { sum += d * v[i]; });
    return sum;
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    each(j, shift, [&](Index i, double d) { v[i] += factor * (w ? w[i] : 1) * d; });
  }

  void moments(Index begin, Index end, const Vector& shift, const Vector& w,
               Moments& out) const override {
    for (Index j = begin; j < end; ++j) {
      double sum = 0, squares = 0, absolute_sum = 0;
      each(j, shift[j], [&](Index i, double d) {
        sum += w[i] * d;
        squares += w[i] * d * d;
        absolute_sum += w[i] * std::abs(d);
      });
      out.row(j) << sum, squares, absolute_sum;
    }
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    for (Index c = 0; c < v.cols(); ++c) {
      for (Index j = begin; j < end; ++j) out(j, c) = dot(j, shift[j], v.col(c).data());
    }
  }

 private:
  template <class Visit>
  void each(Index j, double shift, Visit&& visit) const {
    for (Position k = starts_[j]; k < starts_[j + 1]; ++k) visit(row_of_[k], values_[k] - shift);
  }

  const T* values_;
  const Position *row_of_, *starts_;
};

}  // namespace

template <class T, class Position>
std::shared_ptr<const Storage> sparse_storage(const T* values, const Position* row_of,
                                              const Position* starts, Index rows, Index cols) {
  return std::make_shared<SparseColumns<T, Position>>(values, row_of, starts, rows, cols);
}

using Stored = std::shared_ptr<const Storage>;
template Stored sparse_storage(const float*, const int32_t*, const int32_t*, Index, Index);
template Stored sparse_storage(const float*, const int64_t*, const int64_t*, Index, Index);
template Stored sparse_storage(const double*, const int32_t*, const int32_t*, Index, Index);
template Stored sparse_storage(const double*, const int64_t*, const int64_t*, Index, Index);

}  // namespace hsreg
