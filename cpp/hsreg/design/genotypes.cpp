// A PLINK .bed file's packed calls, with dense covariates beside them.

#include <atomic>
#include <bitset>
#include <cmath>

#include "hsreg/design/packed.hpp"
#include "hsreg/design/storages.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {
namespace {

// The codes 0, 1, 2 and 3 mean two copies of the first allele, a missing call, one copy and none.
double mean_call(const uint8_t* bytes, Index n) {
  constexpr uint64_t kLow = 0x5555555555555555;
  Index absent = 0, missing = 0, i = 0;
  for (; i + 32 <= n; i += 32) {
    uint64_t word;
    std::memcpy(&word, bytes + i / 4, 8);
    const uint64_t gaps = word & ~(word >> 1) & kLow;
    absent += std::bitset<64>(word ^ gaps).count(), missing += std::bitset<64>(gaps).count();
  }
  for (; i < n; ++i) {
    const int code = bytes[i / 4] >> 2 * (i % 4) & 3;
    missing += code == 1, absent += code > 1 ? code - 1 : 0;
  }
  return missing == n ? 0 : real(2 * (n - missing) - absent) / real(n - missing);
}

class Genotypes final : public Storage {
 public:
  explicit Genotypes(Bed bed)
      : Storage(length(bed.samples), length(bed.columns)),
        bed_(std::move(bed)),
        has_all_(bed_.samples == first_indices(bed_.n_samples)),
        means_(cols()) {
    for (auto& mean : means_) mean.store(kUnknown, std::memory_order_relaxed);
  }

  bool is_dense() const override { return true; }
  Index block_width() const override {
    return 4 * std::max<Index>(16, kBlockEntries / bed_.n_samples);
  }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    const Index i = bed_.samples[row];
    return Vector::NullaryExpr(cols(), [&](Index j) {
      if (j % 256 == 0) Monitor::checkpoint();  // the file may be coming from disk
      if (!is_variant(j)) return covariate(j)[row];
      const double call = packed::Calls{bytes(j), {2, kUnknown, 1, 0}}.one(i);
      return call == kUnknown ? mean(j) : call;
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
    const Matrix spread = has_all_ ? Matrix() : over_the_file(w);
    for (Index j = begin; j < end; ++j) {
      Eigen::Array3d sums = Eigen::Array3d::Zero();
      if (reads_whole(j)) {
        sums = packed::moments(calls(j, shift[j]), bed_.n_samples,
                               has_all_ ? w.data() : spread.data());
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
    std::vector<packed::Calls> whole;
    Indices places;
    for (Index j = begin; j < end; ++j) {
      if (reads_whole(j)) {
        whole.push_back(calls(j, shift[j])), places.push_back(j);
      } else {
        for (Index c = 0; c < v.cols(); ++c) out(j, c) = dot(j, shift[j], v.col(c).data());
      }
    }
    if (has_all_) return packed::cross(std::move(whole), places, v, out);
    if (!places.empty()) packed::cross(std::move(whole), places, over_the_file(v), out);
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

  // Found on first use, which spares a pass. Threads that race store the same value.
  double mean(Index j) const {
    double value = means_[j].load(std::memory_order_relaxed);
    if (value == kUnknown)
      means_[j].store(value = mean_call(bytes(j), bed_.n_samples), std::memory_order_relaxed);
    return value;
  }

  packed::Calls calls(Index j, double shift) const {
    return {bytes(j), {2 - shift, mean(j) - shift, 1 - shift, -shift}};
  }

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

  Matrix over_the_file(const Matrix& v) const {
    Matrix out = Matrix::Zero(bed_.n_samples, v.cols());
    for (Index c = 0; c < v.cols(); ++c) {
      for (Index i = 0; i < rows(); ++i) out(bed_.samples[i], c) += v(i, c);
    }
    return out;
  }

  Bed bed_;
  bool has_all_;  // every sample, in the file's order
  mutable std::vector<std::atomic<double>> means_;
};

}  // namespace

std::shared_ptr<const Storage> bed_storage(Bed bed) {
  return std::make_shared<Genotypes>(std::move(bed));
}

}  // namespace hsreg
