#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// Eigen leaves the last few entries of an array to the far slower scalar functions. Padded to whole
// runs, a short array has none.
using Run = Eigen::Array<double, 8, 1>;

template <class Function>
void apply_by_runs(Array& x, Function function) {
  for (Index i = 0; i < x.size(); i += 8) {
    double padded[8], *values = &x[i];
    const Index count = std::min<Index>(8, x.size() - i);
    if (count < 8) std::fill_n(padded, 8, 1.0), std::copy_n(&x[i], count, values = padded);
    function(Run::Map(values));
    if (count < 8) std::copy_n(padded, count, &x[i]);
  }
}

}  // namespace

Array exps(Array x) {
  apply_by_runs(x, [](auto run) { run = run.exp(); });
  return x;
}

Array logs(Array x) {
  apply_by_runs(x, [](auto run) { run = run.log(); });
  return x;
}

// The rounding error of u = 1 + x cancels in log(u) / (u - 1).
Array logs_of_one_plus(Array x) {
  const Array rounded = logs(1 + x);
  double* values = x.data();
#pragma omp simd
  for (Index i = 0; i < x.size(); ++i) {
    const double representable = (1 + values[i]) - 1, ratio = rounded.data()[i] / representable;
    values[i] *= (representable != 0) & (representable < kInfinity) ? ratio : 1;
  }
  return x;
}

double sum_of_logs(const Array& x) {
  // One logarithm serves kFactors values, whose product is in range if each is 1e-18 to 1e18.
  constexpr Index kLanes = 8, kFactors = 16;
  double sum = 0;
  for (Index first = 0; first < x.size(); first += kLanes * kFactors) {
    const Index end = std::min(x.size(), first + kLanes * kFactors);
    Run products = Run::Ones();
    Index i = first;
    for (; i + kLanes <= end; i += kLanes) products *= Run::Map(&x[i]);
    for (Index lane = 0; i < end; ++i) products[lane++] *= x[i];
    const bool is_in_range = (products > 1e-290 && products < 1e290).all();
    sum += is_in_range ? products.log().sum() : logs(x.segment(first, end - first)).sum();
  }
  return sum;
}

double sum_of_logs(const Array& x, const Vector& weights) {
  if (x.size() > 0 && weights.minCoeff() == weights.maxCoeff()) return weights[0] * sum_of_logs(x);
  return weights.dot(logs(x).matrix());
}

// Single precision serves once the differences have been taken in double.
Array relative_odds(const Array& products, Array pivots, double power, std::optional<double> rss) {
  Array out = products.square() / pivots;
  const double top = out.maxCoeff(), first = pivots[0];
  const double unit = rss ? 1 / std::max(*rss - top, 1e-13 * *rss + 1e-300) : 1;
  double *odds = out.data(), *pivot = pivots.data();
  constexpr Index kChunk = 64;
  Eigen::Array<float, kChunk, 1> losses, roots;
  for (Index begin = 0; begin < out.size(); begin += kChunk) {
    const Index size = std::min(kChunk, out.size() - begin);
    if (size < kChunk) losses.setZero(), roots.setOnes();
#pragma omp simd
    for (Index i = 0; i < size; ++i) {
      losses.data()[i] = static_cast<float>((top - odds[begin + i]) * unit);
      roots.data()[i] = static_cast<float>(pivot[begin + i] * (1 / first));
    }
    if (rss) losses = losses.log1p();
    losses = (static_cast<float>(-power) * losses).max(-80.0f).exp() * roots.rsqrt();
#pragma omp simd
    for (Index i = 0; i < size; ++i) odds[begin + i] = losses.data()[i];
  }
  return out;
}

}  // namespace hsreg
