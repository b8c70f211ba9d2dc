#include "hsreg/linalg/vectors.hpp"

#include <array>

namespace hsreg {
namespace {

using Lanes = Eigen::Array4d;
using FourColumns = std::array<const double*, 4>;

EIGEN_ALWAYS_INLINE Lanes lanes_at(const double* x) { return Eigen::Map<const Lanes>(x); }

// Running products of four columns with one vector.
struct FourSums {
  Lanes a = Lanes::Zero(), b = Lanes::Zero(), c = Lanes::Zero(), d = Lanes::Zero();

  EIGEN_ALWAYS_INLINE void add(const FourColumns& x, const double* v, Index i) {
    const Lanes by = lanes_at(v + i);
    a += lanes_at(x[0] + i) * by, b += lanes_at(x[1] + i) * by;
    c += lanes_at(x[2] + i) * by, d += lanes_at(x[3] + i) * by;
  }
  EIGEN_ALWAYS_INLINE Lanes total(const FourColumns& x, const double* v, Index i, Index end) const {
    Lanes out(a.sum(), b.sum(), c.sum(), d.sum());
    for (; i < end; ++i) out += Lanes(x[0][i], x[1][i], x[2][i], x[3][i]) * v[i];
    return out;
  }
};

// Adds the products over rows [begin, end) to `out`, which has four values for each column of v.
void add_products(const FourColumns& x, MatrixView v, Index begin, Index end, double* out) {
  Index c = 0, i;
  for (; c + 2 <= v.cols(); c += 2) {
    const double *first = v.col(c).data(), *second = v.col(c + 1).data();
    FourSums one, two;
    for (i = begin; i + 4 <= end; i += 4) one.add(x, first, i), two.add(x, second, i);
    Eigen::Map<Lanes>(out + 4 * c) += one.total(x, first, i, end);
    Eigen::Map<Lanes>(out + 4 * c + 4) += two.total(x, second, i, end);
  }
  if (c == v.cols()) return;
  FourSums last;
  for (i = begin; i + 4 <= end; i += 4) last.add(x, v.col(c).data(), i);
  Eigen::Map<Lanes>(out + 4 * c) += last.total(x, v.col(c).data(), i, end);
}

// Combines the columns over a few runs of rows, whose sums stay in registers while all the columns
// pass.
template <Index kRuns>
void combine_rows(const ColumnList& columns, const double* weights, double* out, Index first) {
  Lanes sums[kRuns];
#pragma GCC unroll 6
  for (Index s = 0; s < kRuns; ++s) sums[s] = lanes_at(out + first + 4 * s);
  for (Index c = 0; c < length(columns); ++c) {
#pragma GCC unroll 6
    for (Index s = 0; s < kRuns; ++s) sums[s] += weights[c] * lanes_at(columns[c] + first + 4 * s);
  }
#pragma GCC unroll 6
  for (Index s = 0; s < kRuns; ++s) Lanes::Map(out + first + 4 * s) = sums[s];
}

// Combines long columns a few at a time, so that the processor can prefetch within each.
void combine_by_columns(const ColumnList& columns, const double* weights, double* out, Index n) {
  Index k = 0;
  for (; k + 4 <= length(columns); k += 4) {
    const double *a = columns[k], *b = columns[k + 1], *c = columns[k + 2], *d = columns[k + 3];
    const double wa = weights[k], wb = weights[k + 1], wc = weights[k + 2], wd = weights[k + 3];
#pragma omp simd
    for (Index i = 0; i < n; ++i) out[i] += (wa * a[i] + wb * b[i]) + (wc * c[i] + wd * d[i]);
  }
  if (k + 2 <= length(columns)) {
    const double *a = columns[k], *b = columns[k + 1], wa = weights[k], wb = weights[k + 1];
#pragma omp simd
    for (Index i = 0; i < n; ++i) out[i] += wa * a[i] + wb * b[i];
    k += 2;
  }
  for (; k < length(columns); ++k) add_multiple(weights[k], columns[k], out, n);
}

}  // namespace

double dot(const double* x, const double* y, Index n) {
  return Vector::Map(x, n).dot(Vector::Map(y, n));
}

void add_multiple(double factor, const double* x, double* y, Index n) {
  Index i = 0;
  for (; i + 8 <= n; i += 8) {
    const Lanes low = lanes_at(y + i) + factor * lanes_at(x + i);
    const Lanes high = lanes_at(y + i + 4) + factor * lanes_at(x + i + 4);
    Lanes::Map(y + i) = low, Lanes::Map(y + i + 4) = high;
  }
  if (i + 4 <= n) Lanes::Map(y + i) += factor * lanes_at(x + i), i += 4;
  for (; i < n; ++i) y[i] += factor * x[i];
}

void add_combination(const ColumnList& columns, const double* weights, double* out, Index n) {
  // This many entries take 256 KB, the smallest common L2 cache.
  constexpr Index kInCache = 1 << 15;
  if (length(columns) <= 2 || n * length(columns) > kInCache)
    return combine_by_columns(columns, weights, out, n);
  Index i = 0;
  for (; i + 24 <= n; i += 24) combine_rows<6>(columns, weights, out, i);
  for (; i + 8 <= n; i += 8) combine_rows<2>(columns, weights, out, i);
  for (; i + 4 <= n; i += 4) combine_rows<1>(columns, weights, out, i);
  for (; i < n; ++i) {
    double sum = out[i];
    for (Index c = 0; c < length(columns); ++c) sum += weights[c] * columns[c][i];
    out[i] = sum;
  }
}

void add_rank_one(Matrix& matrix, double factor, const double* v, Index k) {
  for (Index c = 0; c < k; ++c) add_multiple(factor * v[c], v, &matrix(0, c), k);
}

void add_multiple_and_square(double a, double b, const double* x, double* y, double* z, Index n) {
#pragma omp simd
  for (Index i = 0; i < n; ++i) y[i] += a * x[i], z[i] += b * x[i] * x[i];
}

Matrix products_with(ColumnList x, MatrixView v) {
  while (x.size() % 4 != 0) x.push_back(x.back());
  Matrix tiles = Matrix::Zero(4 * v.cols(), length(x) / 4), out(v.cols(), length(x));
  // Four columns of this many rows take 16 KB, half of a common L1 cache.
  constexpr Index kRowsInCache = 512;
  const Index in_cache = v.cols() > 2 ? kRowsInCache : v.rows();
  for (Index begin = 0; begin < v.rows(); begin += in_cache) {
    for (Index j = 0; j < length(x); j += 4) {
      add_products({x[j], x[j + 1], x[j + 2], x[j + 3]}, v, begin,
                   std::min(v.rows(), begin + in_cache), tiles.col(j / 4).data());
    }
  }
  for (Index j = 0; j < length(x); ++j) {
    for (Index c = 0; c < v.cols(); ++c) out(c, j) = tiles(4 * c + j % 4, j / 4);
  }
  return out;
}

}  // namespace hsreg
