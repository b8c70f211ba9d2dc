// Dense storage, read in place in either memory order. Sums are in double.

#include <algorithm>
#include <cmath>

#include "hsreg/design/packed.hpp"
#include "hsreg/design/storages.hpp"

namespace hsreg {
namespace {

// Reading the clock for Ctrl-C costs as much as a few short columns do.
constexpr Index kColumnsPerCheckpoint = 256;

template <class T>
class ColumnMajor final : public Storage {
 public:
  ColumnMajor(const T* data, Index rows, Index cols, Index stride)
      : Storage(rows, cols), data_(data), stride_(stride) {}

  bool is_dense() const override { return true; }
  Index block_width() const override { return 4 * std::max<Index>(1, kBlockEntries / rows() / 4); }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    return Vector::NullaryExpr(cols(), [&](Index j) { return static_cast<double>(start(j)[row]); });
  }

  double dot(Index j, double shift, const double* v) const override {
    return ((column(j) - shift) * Eigen::Map<const Array>(v, rows())).sum();
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    const T* x = start(j);
    const Index n = rows();
    if (w) {
#pragma omp simd
      for (Index i = 0; i < n; ++i) v[i] += factor * w[i] * (x[i] - shift);
    } else {
#pragma omp simd
      for (Index i = 0; i < n; ++i) v[i] += factor * (x[i] - shift);
    }
  }

  void gather(const Index* columns, const Vector& shift, Eigen::Ref<Matrix> out) const override {
    for (Index c = 0; c < out.cols(); ++c) out.col(c) = column(columns[c]) - shift[columns[c]];
  }

  // This takes four columns at a time, so that v is read and written a quarter as often.
  void add_product(const Indices& columns, const Vector& shift, const Vector& factors,
                   double* v) const override {
    const Index n = rows();
    Index k = 0;
    for (; k + 4 <= length(columns); k += 4) {
      const Index* j = &columns[k];
      const T *a = start(j[0]), *b = start(j[1]), *c = start(j[2]), *d = start(j[3]);
      const double ma = shift[j[0]], mb = shift[j[1]], mc = shift[j[2]], md = shift[j[3]];
      const double fa = factors[k], fb = factors[k + 1], fc = factors[k + 2], fd = factors[k + 3];
      if (fa == 0 && fb == 0 && fc == 0 && fd == 0) continue;
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        v[i] += fa * (a[i] - ma) + fb * (b[i] - mb) + fc * (c[i] - mc) + fd * (d[i] - md);
      if ((k + 4) % kColumnsPerCheckpoint == 0) Monitor::checkpoint();
    }
    for (; k < length(columns); ++k) add_to(columns[k], shift[columns[k]], factors[k], nullptr, v);
  }

  void moments(Index begin, Index end, const Vector& shift, const Vector& w,
               Moments& out) const override {
    const Index n = rows();
    const double* weight = w.data();
    for (Index j = begin; j < end; ++j) {
      const T* x = start(j);
      const double centre = shift[j];
      double sum = 0, squares = 0, absolute_sum = 0;
#pragma omp simd reduction(+ : sum, squares, absolute_sum)
      for (Index i = 0; i < n; ++i) {
        const double d = x[i] - centre, weighted = weight[i] * d;
        sum += weighted;
        squares += weighted * d;
        absolute_sum += std::abs(weighted);
      }
      out.row(j) << sum, squares, absolute_sum;
    }
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    Index j = begin;
    for (; j + 4 <= end; j += 4) {
      Index c = 0;
      for (; c + 5 <= v.cols(); c += 5) {
        dot_two_by_five(j, shift, v, c, out);
        dot_two_by_five(j + 2, shift, v, c, out);
      }
      for (; c + 2 <= v.cols(); c += 2) dot_four_by_two(j, shift, v, c, out);
      for (; c < v.cols(); ++c) dot_four(j, &shift[j], v.col(c).data(), &out(j, c));
    }
    for (; j < end; ++j) {
      for (Index c = 0; c < v.cols(); ++c) out(j, c) = dot(j, shift[j], v.col(c).data());
    }
  }

 private:
  const T* start(Index j) const { return data_ + j * stride_; }
  auto column(Index j) const {
    return Eigen::Map<const Eigen::Array<T, Eigen::Dynamic, 1>>(start(j), rows())
        .template cast<double>();
  }

  void dot_four(Index j, const double* shift, const double* v, double* out) const {
    const T *a = start(j), *b = start(j + 1), *c = start(j + 2), *d = start(j + 3);
    const double ma = shift[0], mb = shift[1], mc = shift[2], md = shift[3];
    const Index n = rows();
    double sa = 0, sb = 0, sc = 0, sd = 0;
#pragma omp simd reduction(+ : sa, sb, sc, sd)
    for (Index i = 0; i < n; ++i) {
      sa += (a[i] - ma) * v[i];
      sb += (b[i] - mb) * v[i];
      sc += (c[i] - mc) * v[i];
      sd += (d[i] - md) * v[i];
    }
    out[0] = sa, out[1] = sb, out[2] = sc, out[3] = sd;
  }

  void dot_four_by_two(Index j, const Vector& shift, const Matrix& v, Index first,
                       Matrix& out) const {
    const T *a = start(j), *b = start(j + 1), *c = start(j + 2), *d = start(j + 3);
    const double ma = shift[j], mb = shift[j + 1], mc = shift[j + 2], md = shift[j + 3];
    const Index n = rows();
    const double *v0 = v.col(first).data(), *v1 = v0 + n;
    double a0 = 0, a1 = 0, b0 = 0, b1 = 0, c0 = 0, c1 = 0, d0 = 0, d1 = 0;
#pragma omp simd reduction(+ : a0, a1, b0, b1, c0, c1, d0, d1)
    for (Index i = 0; i < n; ++i) {
      const double w = a[i] - ma, x = b[i] - mb, y = c[i] - mc, z = d[i] - md;
      a0 += w * v0[i], b0 += x * v0[i], c0 += y * v0[i], d0 += z * v0[i];
      a1 += w * v1[i], b1 += x * v1[i], c1 += y * v1[i], d1 += z * v1[i];
    }
    out.block<4, 2>(j, first) << a0, a1, b0, b1, c0, c1, d0, d1;
  }

  // Two columns against five vectors make ten running sums, which is what fits in the registers.
  void dot_two_by_five(Index j, const Vector& shift, const Matrix& v, Index first,
                       Matrix& out) const {
    const T *a = start(j), *b = start(j + 1);
    const double ma = shift[j], mb = shift[j + 1];
    const Index n = rows();
    const double *v0 = v.col(first).data(), *v1 = v0 + n, *v2 = v1 + n, *v3 = v2 + n, *v4 = v3 + n;
    double a0 = 0, a1 = 0, a2 = 0, a3 = 0, a4 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0, b4 = 0;
#pragma omp simd reduction(+ : a0, a1, a2, a3, a4, b0, b1, b2, b3, b4)
    for (Index i = 0; i < n; ++i) {
      const double x = a[i] - ma, y = b[i] - mb;
      a0 += x * v0[i], a1 += x * v1[i], a2 += x * v2[i], a3 += x * v3[i], a4 += x * v4[i];
      b0 += y * v0[i], b1 += y * v1[i], b2 += y * v2[i], b3 += y * v3[i], b4 += y * v4[i];
    }
    out.block<2, 5>(j, first) << a0, a1, a2, a3, a4, b0, b1, b2, b3, b4;
  }

  const T* data_;
  Index stride_;
};

// Compilers vectorise sums over bytes badly, so these columns have kernels of their own.
template <class T>
class ByteColumns final : public Storage {
 public:
  ByteColumns(const T* data, Index rows, Index cols, Index stride)
      : Storage(rows, cols), data_(data), stride_(stride) {}

  bool is_dense() const override { return true; }
  Index block_width() const override { return 4 * std::max<Index>(4, kBlockEntries / rows()); }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    return Vector::NullaryExpr(cols(), [&](Index j) { return column(j, 0).one(row); });
  }

  double dot(Index j, double shift, const double* v) const override {
    return packed::dot(column(j, shift), rows(), v);
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    packed::add_to(column(j, shift), rows(), factor, w, v);
  }

  void moments(Index begin, Index end, const Vector& shift, const Vector& w,
               Moments& out) const override {
    for (Index j = begin; j < end; ++j)
      out.row(j) = packed::moments(column(j, shift[j]), rows(), w.data()).transpose();
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    std::vector<packed::Bytes<T>> columns;
    Indices places;
    for (Index j = begin; j < end; ++j) columns.push_back(column(j, shift[j])), places.push_back(j);
    packed::cross(std::move(columns), places, v, out);
  }

 private:
  packed::Bytes<T> column(Index j, double shift) const { return {data_ + j * stride_, shift}; }

  const T* data_;
  Index stride_;
};

template <class T>
class RowMajor final : public Storage {
 public:
  RowMajor(const T* data, Index rows, Index cols, Index stride)
      : Storage(rows, cols), data_(data), stride_(stride) {}

  bool is_dense() const override { return true; }
  Index block_width() const override {
    return std::clamp<Index>(4 * kBlockEntries / rows(), 64, 2048);
  }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    return Vector::NullaryExpr(cols(), [&](Index j) { return static_cast<double>(start(row)[j]); });
  }

  double dot(Index j, double shift, const double* v) const override {
    double sum = 0;
    for (Index i = 0; i < rows(); ++i) sum += (start(i)[j] - shift) * v[i];
    return sum;
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    for (Index i = 0; i < rows(); ++i) v[i] += factor * (w ? w[i] : 1) * (start(i)[j] - shift);
  }

  void moments(Index begin, Index end, const Vector& shift, const Vector& w,
               Moments& out) const override {
    out.middleRows(begin, end - begin).setZero();
    double *sum = &out(0, 0), *squares = &out(0, 1), *absolute_sum = &out(0, 2);
    const double* centre = shift.data();
    for (Index i = 0; i < rows(); ++i) {
      const T* x = start(i);
      const double weight = w[i];
#pragma omp simd
      for (Index j = begin; j < end; ++j) {
        const double d = x[j] - centre[j], weighted = weight * d;
        sum[j] += weighted;
        squares[j] += weighted * d;
        absolute_sum[j] += std::abs(weighted);
      }
    }
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    out.middleRows(begin, end - begin).setZero();
    const double* centre = shift.data();
    for (Index i = 0; i < rows(); i += 4) {
      // Rows are taken four at a time. Past the end, the last row is repeated with a factor of
      // zero.
      const auto row = [&](Index r) { return start(std::min(i + r, rows() - 1)); };
      const T *a = row(0), *b = row(1), *c = row(2), *d = row(3);
      for (Index k = 0; k < v.cols(); ++k) {
        const auto factor = [&](Index r) { return i + r < rows() ? v(i + r, k) : 0.0; };
        const double fa = factor(0), fb = factor(1), fc = factor(2), fd = factor(3);
        double* sum = out.col(k).data();
#pragma omp simd
        for (Index j = begin; j < end; ++j) {
          const double m = centre[j];
          sum[j] += fa * (a[j] - m) + fb * (b[j] - m) + fc * (c[j] - m) + fd * (d[j] - m);
        }
      }
    }
  }

  void add_product(const Indices& columns, const Vector& shift, const Vector& factors,
                   double* v) const override {
    for (Index first = 0; first < rows(); first += kRowsInCache) {
      const Index last = std::min(rows(), first + kRowsInCache);
      for (Index c = 0; c < length(columns); ++c) {
        const Index j = columns[c];
        const double factor = factors[c], centre = shift[j];
        if (factor == 0) continue;
        for (Index i = first; i < last; ++i) v[i] += factor * (start(i)[j] - centre);
      }
      if (length(columns) > kColumnsPerCheckpoint) Monitor::checkpoint();
    }
  }

  void gather(const Index* columns, const Vector& shift, Eigen::Ref<Matrix> out) const override {
    for (Index first = 0; first < rows(); first += kRowsInCache) {
      const Index last = std::min(rows(), first + kRowsInCache);
      for (Index c = 0; c < out.cols(); ++c) {
        const Index j = columns[c];
        for (Index i = first; i < last; ++i) out(i, c) = start(i)[j] - shift[j];
      }
    }
  }

 private:
  static constexpr Index kRowsInCache = 16;

  const T* start(Index i) const { return data_ + i * stride_; }

  const T* data_;
  Index stride_;
};

}  // namespace

template <class T>
std::shared_ptr<const Storage> dense_storage(const T* data, Index rows, Index cols, Index stride,
                                             bool by_columns) {
  using ByColumns = std::conditional_t<sizeof(T) == 1, ByteColumns<T>, ColumnMajor<T>>;
  if (by_columns) return std::make_shared<ByColumns>(data, rows, cols, stride);
  return std::make_shared<RowMajor<T>>(data, rows, cols, stride);
}

template std::shared_ptr<const Storage> dense_storage(const float*, Index, Index, Index, bool);
template std::shared_ptr<const Storage> dense_storage(const double*, Index, Index, Index, bool);
template std::shared_ptr<const Storage> dense_storage(const int8_t*, Index, Index, Index, bool);
template std::shared_ptr<const Storage> dense_storage(const uint8_t*, Index, Index, Index, bool);

}  // namespace hsreg
