// Kernels on columns of small codes, which become doubles only in registers, four at a time.
// A reader gives the shifted value of row i as one(i), and of rows 4g to 4g + 3 as four(g).
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "hsreg/design/storage.hpp"

namespace hsreg::packed {

using Four = Eigen::Array4d;

inline Four four_at(const double* v) { return Eigen::Map<const Four>(v); }

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address, 0, 2);
#endif
}

// Reads a column that has one byte for each row. T is int8_t or uint8_t.
template <class T>
struct Bytes {
  const T* x;
  double shift;

  const void* at(Index g) const { return x + 4 * g; }
  double one(Index i) const { return x[i] - shift; }
  Four four(Index g) const {
    Four out;
#ifdef __AVX2__
    int32_t word;
    std::memcpy(&word, x + 4 * g, 4);
    const __m128i raw = _mm_cvtsi32_si128(word);
    const __m128i wide = std::is_signed_v<T> ? _mm_cvtepi8_epi32(raw) : _mm_cvtepu8_epi32(raw);
    _mm256_storeu_pd(out.data(), _mm256_cvtepi32_pd(wide));
#else
    for (int r = 0; r < 4; ++r) out[r] = x[4 * g + r];
#endif
    return out - shift;
  }
};

// For each byte of a .bed file, its four calls as counts of the first allele, or -1 if missing.
struct CallTable {
  alignas(32) double of[256][4];
  constexpr CallTable() : of{} {
    constexpr double kCounts[] = {2, -1, 1, 0};
    for (int byte = 0; byte < 256; ++byte) {
      for (int r = 0; r < 4; ++r) of[byte][r] = kCounts[byte >> 2 * r & 3];
    }
  }
};
inline constexpr CallTable kCalls;

// Reads a column that has two bits for each row, lowest bits first.
struct Calls {
  const uint8_t* bytes;
  double shift;
  double missing_value;  // The shifted value that a missing call gets.

  const void* at(Index g) const { return bytes + g; }
  double count(Index i) const { return kCalls.of[bytes[i >> 2]][i & 3]; }
  double one(Index i) const { return count(i) < 0 ? missing_value : count(i) - shift; }
  Four four(Index g) const {
    Four out;
#ifdef __AVX2__
    const __m256d counts = _mm256_load_pd(kCalls.of[bytes[g]]);
    const __m256d shifted = _mm256_sub_pd(counts, _mm256_set1_pd(shift));
    _mm256_storeu_pd(out.data(), _mm256_blendv_pd(shifted, _mm256_set1_pd(missing_value), counts));
#else
    for (int r = 0; r < 4; ++r) out[r] = one(4 * g + r);
#endif
    return out;
  }
};

template <class Reader>
double dot(const Reader x, Index n, const double* v) {
  Four a = Four::Zero(), b = a, c = a, d = a;
  Index i = 0;
  for (Index g = 0; i + 16 <= n; i += 16, g += 4) {
    a += x.four(g) * four_at(v + i), b += x.four(g + 1) * four_at(v + i + 4);
    c += x.four(g + 2) * four_at(v + i + 8), d += x.four(g + 3) * four_at(v + i + 12);
  }
  double sum = (a + b + c + d).sum();
  for (; i < n; ++i) sum += x.one(i) * v[i];
  return sum;
}

template <class Reader>
void add_to(const Reader x, Index n, double factor, const double* w, double* v) {
  for (Index g = 0; g < n / 4; ++g) {
    Four scale = Four::Constant(factor);
    if (w) scale *= four_at(w + 4 * g);
    Eigen::Map<Four>(v + 4 * g) += scale * x.four(g);
  }
  for (Index i = n / 4 * 4; i < n; ++i) v[i] += factor * (w ? w[i] : 1) * x.one(i);
}

template <class Reader>
Eigen::Array3d moments(const Reader x, Index n, const double* w) {
  Four sums[2] = {Four::Zero(), Four::Zero()}, squares[2] = {Four::Zero(), Four::Zero()};
  Index i = 0;
  for (Index g = 0; i + 8 <= n; i += 8, g += 2) {
    const Four a = x.four(g), b = x.four(g + 1);
    const Four wa = a * four_at(w + i), wb = b * four_at(w + i + 4);
    sums[0] += wa + wb, sums[1] += wa.abs() + wb.abs();
    squares[0] += wa * a, squares[1] += wb * b;
  }
  Eigen::Array3d out(sums[0].sum(), (squares[0] + squares[1]).sum(), sums[1].sum());
  for (; i < n; ++i) {
    const double d = x.one(i);
    out += w[i] * Eigen::Array3d(d, d * d, std::abs(d));
  }
  return out;
}

// Adds rows [first, last) of four columns' products with R vectors, from the k-th on, to `out`.
template <int R, class Reader>
void add_tile(const Reader* x, const Matrix& v, Index k, Index first, Index last, double* out) {
  const Reader a = x[0], b = x[1], c = x[2], d = x[3];
  const double* start = v.col(k).data();
  const Index n = v.rows();
  Four sums[R][4];
#pragma GCC unroll 4
  for (auto& sum : sums) sum[0] = sum[1] = sum[2] = sum[3] = Four::Zero();
  for (Index g = first / 4; g < last / 4;) {
    // The next four columns lie on other pages, where the processor would not look ahead.
    for (int next = 4; next < 8; ++next) prefetch(x[next].at(g));
    for (const Index stop = std::min(last / 4, g + 64); g < stop; ++g) {
      const Four xa = a.four(g), xb = b.four(g), xc = c.four(g), xd = d.four(g);
#pragma GCC unroll 4
      for (int r = 0; r < R; ++r) {
        const Four y = four_at(start + r * n + 4 * g);
        sums[r][0] += xa * y, sums[r][1] += xb * y, sums[r][2] += xc * y, sums[r][3] += xd * y;
      }
    }
  }
#pragma GCC unroll 4
  for (int r = 0; r < R; ++r) {
    double* to = out + 4 * (k + r);
    to[0] += sums[r][0].sum(), to[1] += sums[r][1].sum();
    to[2] += sums[r][2].sum(), to[3] += sums[r][3].sum();
  }
  for (Index i = last / 4 * 4; i < last; ++i) {
    for (int e = 0; e < 4 * R; ++e) out[4 * k + e] += x[e % 4].one(i) * start[e / 4 * n + i];
  }
}

// Sets out.row(places[c]) = x[c]' v.
template <class Reader>
void cross(std::vector<Reader> x, const Indices& places, const Matrix& v, Matrix& out) {
  constexpr Index kRowsInCache = 8192;
  if (x.empty()) return;
  const Index width = (length(x) + 3) / 4 * 4;
  x.resize(width + 4, x.back());
  const Index n = v.rows(), m = v.cols();
  Vector sums = Vector::Zero(width * m);
  for (Index k = 0, count; k < m; k += count) {
    count = m - k == 4 ? 2 : std::min<Index>(3, m - k);
    const auto add = count == 3   ? add_tile<3, Reader>
                     : count == 2 ? add_tile<2, Reader>
                                  : add_tile<1, Reader>;
    for (Index first = 0; first < n; first += kRowsInCache) {
      for (Index c = 0; c < width; c += 4)
        add(&x[c], v, k, first, std::min(n, first + kRowsInCache), &sums[c * m]);
    }
  }
  for (Index c = 0; c < length(places); ++c) {
    for (Index k = 0; k < m; ++k) out(places[c], k) = sums[c / 4 * 4 * m + 4 * k + c % 4];
  }
}

}  // namespace hsreg::packed
