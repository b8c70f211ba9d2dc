// A PLINK .bed file's packed calls, with dense covariates beside them.

#include <array>
#include <atomic>
#include <bitset>
#include <cmath>

#include "hsreg/design/packed.hpp"
#include "hsreg/design/storages.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {
namespace {

// A mask has the lower bit of each chosen sample's two-bit code set.
using Mask = std::vector<uint64_t>;

// Counts the chosen samples that have the codes 1, 2 and 3, which mean a missing call, one copy of
// the first allele, and no copy.
std::array<double, 3> count_codes(const uint8_t* bytes, Index n, const Mask& chosen) {
  size_t lows = 0, highs = 0, boths = 0;
  const auto count = [&](Index w, size_t size) {
    uint64_t word = 0;
    std::memcpy(&word, bytes + 8 * w, size);
    const uint64_t low = word & chosen[w], high = word >> 1 & chosen[w];
    lows += std::bitset<64>(low).count(), highs += std::bitset<64>(high).count();
    boths += std::bitset<64>(low & high).count();
  };
  for (Index w = 0; w < n / 32; ++w) count(w, 8);
  if (n % 32) count(n / 32, (n % 32 + 3) / 4);
  return {real(lows - boths), real(highs - boths), real(boths)};
}

// Returns the mask of the samples whose weight is `level`. It is empty if any other sample has a
// weight that is not zero.
Mask mask_of(const double* w, Index n, double level) {
  Mask out((n + 31) / 32);
  auto* bytes = reinterpret_cast<uint8_t*>(out.data());
  for (Index i = 0; i < n; ++i) {
    if (w[i] != level && w[i] != 0) return {};
    bytes[i / 4] |= (w[i] != 0) << 2 * (i % 4);
  }
  return out;
}

class Genotypes final : public Storage {
 public:
  explicit Genotypes(Bed bed)
      : Storage(length(bed.samples), length(bed.columns)),
        bed_(std::move(bed)),
        has_all_(bed_.samples == first_indices(bed_.n_samples)),
        everyone_(mask_of(Vector::Ones(bed_.n_samples).eval().data(), bed_.n_samples, 1)),
        means_(cols()) {
    for (auto& mean : means_) mean.store(kUnknown, std::memory_order_relaxed);
  }

  bool is_dense() const override { return true; }
  Index block_width() const override {
    return 4 * std::max<Index>(64, kBlockEntries / bed_.n_samples);
  }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    const Index i = bed_.samples[row];
    return Vector::NullaryExpr(cols(), [&](Index j) {
      // The file may be read from disk here, which is slow.
      if (j % 256 == 0) Monitor::checkpoint();
      if (!is_variant(j)) return covariate(j)[row];
      const double call = packed::Calls{bytes(j), 0, 0}.count(i);
      return call < 0 ? mean(j) : call;
    });
  }

  double dot(Index j, double shift, const double* v) const override {
    if (has_all_ && is_variant(j)) return packed::dot(calls(j, shift), rows(), v);
    double sum = 0;
    for_each_row(j, shift, [&](Index i, double d) { sum += d * v[i]; });
    return sum;
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    if (has_all_ && is_variant(j)) return packed::add_to(calls(j, shift), rows(), factor, w, v);
    for_each_row(j, shift, [&](Index i, double d) { v[i] += factor * (w ? w[i] : 1) * d; });
  }

  void moments(Index begin, Index end, const Vector& shift, const Vector& w,
               Moments& out) const override {
    const Matrix file_weights = in_file_order(w);
    const double level = file_weights.maxCoeff(), total = std::round(file_weights.sum() / level);
    // Under equal weights, counting the codes is several times quicker than summing.
    const Mask equal = level > 0 ? mask_of(file_weights.data(), bed_.n_samples, level) : Mask();
    for (Index j = begin; j < end; ++j) {
      Eigen::Array3d sums = Eigen::Array3d::Zero();
      if (is_variant(j) && !equal.empty()) {
        const auto [n_missing, ones, zeros] = count_codes(bytes(j), bed_.n_samples, equal);
        const packed::Four d = packed::Four(2, mean(j), 1, 0) - shift[j];
        const packed::Four wd =
            level * d * packed::Four(total - n_missing - ones - zeros, n_missing, ones, zeros);
        sums << wd.sum(), (wd * d).sum(), wd.abs().sum();
      } else if (reads_whole(j)) {
        sums = packed::moments(calls(j, shift[j]), bed_.n_samples, file_weights.data());
      } else {
        for_each_row(j, shift[j], [&](Index i, double d) {
          sums += w[i] * Eigen::Array3d(d, d * d, std::abs(d));
        });
      }
      out.row(j) << sums[0], sums[1], sums[2];
    }
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    std::vector<packed::Calls> full_columns;
    Indices places;
    for (Index j = begin; j < end; ++j) {
      if (reads_whole(j)) {
        full_columns.push_back(calls(j, shift[j])), places.push_back(j);
      } else {
        for (Index c = 0; c < v.cols(); ++c) out(j, c) = dot(j, shift[j], v.col(c).data());
      }
    }
    if (has_all_) return packed::cross(std::move(full_columns), places, v, out);
    if (!places.empty()) packed::cross(std::move(full_columns), places, in_file_order(v), out);
  }

 private:
  static constexpr double kUnknown = -1;

  bool is_variant(Index j) const { return bed_.columns[j] < bed_.n_variants; }
  // Unless few samples are chosen, it is quicker to read all, with zero factors on the others.
  bool reads_whole(Index j) const { return is_variant(j) && 10 * rows() > bed_.n_samples; }

  const uint8_t* bytes(Index j) const {
    return bed_.bytes + bed_.columns[j] * ((bed_.n_samples + 3) / 4);
  }
  const double* covariate(Index j) const {
    return bed_.covariates + (bed_.columns[j] - bed_.n_variants) * rows();
  }

  // Returns a variant's mean call. It is computed on first use, which saves a pass. Threads that
  // race store the same value.
  double mean(Index j) const {
    double value = means_[j].load(std::memory_order_relaxed);
    if (value != kUnknown) return value;
    const auto [n_missing, ones, zeros] = count_codes(bytes(j), bed_.n_samples, everyone_);
    const double called = real(bed_.n_samples) - n_missing;
    value = (2 * (called - zeros) - ones) / std::max(called, 1.0);
    means_[j].store(value, std::memory_order_relaxed);
    return value;
  }

  packed::Calls calls(Index j, double shift) const { return {bytes(j), shift, mean(j) - shift}; }

  template <class Use>
  void for_each_row(Index j, double shift, Use use) const {
    if (is_variant(j)) {
      const packed::Calls x = calls(j, shift);
      for (Index i = 0; i < rows(); ++i) use(i, x.one(bed_.samples[i]));
    } else {
      const double* x = covariate(j);
      for (Index i = 0; i < rows(); ++i) use(i, x[i] - shift);
    }
  }

  Matrix in_file_order(const Matrix& v) const {
    Matrix out = Matrix::Zero(bed_.n_samples, v.cols());
    for (Index c = 0; c < v.cols(); ++c) {
      for (Index i = 0; i < rows(); ++i) out(bed_.samples[i], c) += v(i, c);
    }
    return out;
  }

  Bed bed_;
  bool has_all_;  // Whether the rows are all the samples, in the file's order.
  Mask everyone_;
  mutable std::vector<std::atomic<double>> means_;
};

}  // namespace

std::shared_ptr<const Storage> bed_storage(Bed bed) {
  return std::make_shared<Genotypes>(std::move(bed));
}

}  // namespace hsreg
