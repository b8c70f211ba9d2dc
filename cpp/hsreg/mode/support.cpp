#include "hsreg/mode/support.hpp"

#include "hsreg/linalg/products.hpp"

namespace hsreg {
namespace {

// v'B^-1 v and log det B for a small d x d matrix. Rounding may not take a pivot below `least`.
Worth eliminate(const double* b, Index stride, const double* v, const double* least, Index d) {
  thread_local std::vector<double> scratch;
  scratch.resize((d + 1) * d);
  double* a = scratch.data();
  for (Index c = 0; c < d; ++c) {
    for (Index r = c; r < d; ++r) a[c * (d + 1) + r] = b[c * stride + r];
    a[c * (d + 1) + d] = v[c];
  }
  double gain = 0, log_det = 0, det = 1;
  for (Index c = 0; c < d; ++c) {
    const double* column = a + c * (d + 1);
    const double pivot = std::max(column[c], least ? least[c] : 1e-300), inverse = 1 / pivot;
    for (Index later = c + 1; later < d; ++later) {
      double* target = a + later * (d + 1);
      const double factor = column[later] * inverse;
      for (Index r = later; r <= d; ++r) target[r] -= factor * column[r];
    }
    gain += square(column[d]) * inverse, det *= pivot;
    if (c % 8 == 7 || c == d - 1) log_det += std::log(det), det = 1;
  }
  return {gain, log_det};
}

}  // namespace

Support::Support(const Candidates& candidates, double slab, const Indices& members)
    : candidates_(&candidates),
      slab_(slab),
      rss_(candidates.total),
      precision_(1 / (slab * candidates.slab_shares)),
      correlation_(candidates.zy),
      novel_(candidates.zy.size()),
      blocks_(candidates.blocks) {
  for (const Index t : candidates.groups) {
    const Index first = candidates.starts[t], d = candidates.width(t);
    // A group may be collinear, so its ridge must stay above the rounding error.
    precision_.segment(first, d) =
        std::max(precision_[first], 1e-9 * candidates.squared_norms.segment(first, d).maxCoeff());
    for (Index c = 0; c < d; ++c)
      blocks_[candidates.block_starts[t] + c * (d + 1)] += precision_[first];
  }
  variance_ = candidates.squared_norms.array() + precision_;
  least_variance_ = precision_.max(1e-9 * candidates.squared_norms.array());
  for (const Index t : members) insert(t);
}

double Support::effective_size() const {
  double sum = 0;
  for (Index c = 0; c < length(columns_); ++c) sum += 1 - inverse_(c, c) * precision_[columns_[c]];
  return sum;
}

double Support::squared_coef() const {
  return (coef().array().square() / take(candidates_->slab_shares, columns_)).sum();
}

Index Support::first_column(Index place) const {
  if (!candidates_->has_groups()) return place;
  return std::find(columns_.begin(), columns_.end(), candidates_->starts[members_[place]]) -
         columns_.begin();
}

void Support::relative_worths(double rss, bool after, Eigen::ArrayXf& gains,
                              Eigen::ArrayXf& dets) const {
  const double *product = correlation_.data(), *variance = variance_.data(),
               *least = least_variance_.data();
  const double spent = after ? 1 : 0, slab = slab_;
  float *gain = gains.data(), *det = dets.data();
  const Index m = correlation_.size();
#pragma omp simd
  for (Index j = 0; j < m; ++j) {
    const double pivot = variance[j] > least[j] ? variance[j] : least[j],
                 squared = product[j] * product[j];
    const double left = pivot * rss - spent * squared, floor = 1e-15 * pivot * rss;
    gain[j] = static_cast<float>(squared / (left > floor ? left : floor));
    det[j] = static_cast<float>(pivot * slab);
  }
}

Worth Support::worth_outside(Index term) const {
  const Index j = candidates_->starts[term], d = candidates_->width(term);
  const double* block = d > 1 ? &blocks_[candidates_->block_starts[term]] : &variance_[j];
  const Worth raw = eliminate(block, d, &correlation_[j], &least_variance_[j], d);
  return {raw.gain, raw.log_det - real(d) * std::log(precision_[j])};
}

Worth Support::worth_of_member(Index place) const {
  const Index c = first_column(place), d = candidates_->width(members_[place]);
  const double precision = precision_[columns_[c]];
  if (d == 1) return {square(coef_[c]) / inverse_(c, c), -std::log(inverse_(c, c) * precision)};
  const Worth raw = eliminate(&inverse_(c, c), inverse_.rows(), &coef_[c], nullptr, d);
  return {raw.gain, -raw.log_det - real(d) * std::log(precision)};
}

double Support::z_score(Index place) const {
  const Index c = first_column(place);
  return coef_[c] / std::sqrt(inverse_(c, c));
}

Matrix Support::regressions() const {
  Matrix grams(correlation_.size(), size());
  for (Index c = 0; c < size(); ++c) std::copy_n(grams_[c], grams.rows(), grams.col(c).data());
  return product(grams, inverse_.topLeftCorner(size(), size()));
}

void Support::without(Index place, const Matrix& regressions, Array& correlation,
                      Array& pivots) const {
  const double freed = 1 / inverse_(place, place);
  const auto share = regressions.col(place).array();
  correlation = correlation_ + (coef_[place] * freed) * share;
  pivots = (variance_ + freed * share.square()).max(least_variance_);
}

Vector Support::regression_of(Index j) const {
  const Index k = length(columns_);
  Vector out = Vector::Zero(k);
  for (Index c = 0; c < k; ++c) out += grams_[c][j] * inverse_.col(c).head(k);
  return out;
}

// A run of rows at a time, whose sums stay in registers and whose inputs stay in the nearest cache.
void Support::combine(const Vector& weights, Array& out) const {
  constexpr Index kRun = 24;
  using Packet = Eigen::Array4d;
  const Index m = out.size(), k = weights.size();
  if (m < kRun) {
    out.setZero();
    for (Index c = 0; c < k; ++c) out += weights[c] * Array::Map(grams_[c], m);
    return;
  }
  for (Index first = 0; first < m; first += kRun) {
    const Index i = std::min(first, m - kRun);
    Packet sums[kRun / 4];
#pragma GCC unroll 6
    for (Packet& sum : sums) sum.setZero();
    for (Index c = 0; c < k; ++c) {
#pragma GCC unroll 6
      for (Index s = 0; s < kRun / 4; ++s)
        sums[s] += weights[c] * Packet::Map(grams_[c] + i + 4 * s);
    }
#pragma GCC unroll 6
    for (Index s = 0; s < kRun / 4; ++s) Packet::Map(&out[i + 4 * s]) = sums[s];
  }
}

// Take away what the ridge adds, and a combination of the members has nothing left.
bool Support::spans(Index term) const {
  const Index j = candidates_->starts[term];
  if (candidates_->width(term) > 1) return false;
  const double ridge = (regression_of(j).array().square() * take(precision_, columns_)).sum();
  return variance_[j] - precision_[j] - ridge <= 1e-9 * candidates_->squared_norms[j];
}

void Support::deflate(const Array& direction, double value, double factor) {
  correlation_ -= value * direction;
  variance_ -= factor * direction.square();
  for (const Index t : candidates_->groups) {
    const Index d = candidates_->width(t);
    const double* part = &direction[candidates_->starts[t]];
    double* block = &blocks_[candidates_->block_starts[t]];
    for (Index c = 0; c < d; ++c) {
      for (Index r = c; r < d; ++r) block[c * d + r] -= factor * part[c] * part[r];
    }
  }
}

void Support::insert(Index term) {
  for (Index j = candidates_->starts[term]; j < candidates_->starts[term + 1]; ++j)
    insert_column(j);
  members_.push_back(term);
}

void Support::remove(Index place) {
  const Index first = first_column(place);
  for (Index c = candidates_->width(members_[place]) - 1; c >= 0; --c) remove_column(first + c);
  members_.erase(members_.begin() + place);
}

void Support::insert_column(Index j) {
  const Index k = length(columns_);
  if (k == coef_.size())
    inverse_.conservativeResize(2 * k + 8, 2 * k + 8), coef_.conservativeResize(2 * k + 8);
  const Vector share = regression_of(j);
  const double pivot = std::max(variance_[j], least_variance_[j]), value = correlation_[j] / pivot;
  const double* own = candidates_->gram(j);
  combine(share, novel_);
  novel_ = Eigen::Map<const Array>(own, novel_.size()) - novel_;
  deflate(novel_, value, 1 / pivot);

  for (Index c = 0; c < k; ++c) {
    inverse_.col(c).head(k) += (share[c] / pivot) * share;
    inverse_(c, k) = inverse_(k, c) = -share[c] / pivot;
  }
  inverse_(k, k) = 1 / pivot;
  coef_.head(k) -= value * share, coef_[k] = value;
  rss_ -= square(value) * pivot, log_det_ += std::log(pivot / precision_[j]);
  columns_.push_back(j), grams_.push_back(own);
}

void Support::remove_column(Index at) {
  const Index k = length(columns_);
  const Vector column = inverse_.col(at).head(k);
  const double pivot = 1 / column[at], value = coef_[at];
  combine(column, novel_);
  deflate(novel_, -value * pivot, -pivot);

  // Each update also closes the gap.
  const auto update = [&](double* to, const double* from, double factor) {
    for (Index r = 0; r < at; ++r) to[r] = from[r] - factor * column[r];
    for (Index r = at + 1; r < k; ++r) to[r - 1] = from[r] - factor * column[r];
  };
  for (Index c = 0; c < k; ++c) {
    if (c != at) update(&inverse_(0, c - (c > at)), &inverse_(0, c), pivot * column[c]);
  }
  update(coef_.data(), coef_.data(), pivot * value);
  rss_ += square(value) * pivot, log_det_ -= std::log(pivot / precision_[columns_[at]]);
  columns_.erase(columns_.begin() + at), grams_.erase(grams_.begin() + at);
}

}  // namespace hsreg
