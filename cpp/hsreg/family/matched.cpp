#include "hsreg/family/matched.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// A number with its derivative in one direction.
struct Dual {
  Dual(double at = 0, double by = 0) : value(at), slope(by) {}
  double value, slope;
};
Dual operator+(Dual a, Dual b) { return {a.value + b.value, a.slope + b.slope}; }
Dual operator-(Dual a, Dual b) { return {a.value - b.value, a.slope - b.slope}; }
Dual operator*(Dual a, Dual b) {
  return {a.value * b.value, a.slope * b.value + a.value * b.slope};
}
Dual operator/(Dual a, Dual b) {
  return {a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value};
}

// The chances of 0 to k draws, after one more row with the chance p.
template <class T>
void add_row(const T* before, T p, Index k, T* after) {
  for (Index j = k; j > 0; --j) after[j] = (T(1) - p) * before[j] + p * before[j - 1];
  after[0] = (T(1) - p) * before[0];
}

// Replaces the rows' own chances by those given k draws in all.
template <class T>
void condition(std::vector<T>& chances, Index k, std::vector<T>& scratch) {
  const Index m = length(chances);
  scratch.assign((m + 2) * (k + 1), T(0));
  const auto first = [&](Index count) { return &scratch[count * (k + 1)]; };
  T* later = first(m + 1);
  scratch[0] = later[0] = T(1);
  for (Index i = 0; i < m; ++i) add_row(first(i), chances[i], k, first(i + 1));
  for (Index i = m - 1; i >= 0; --i) {
    T others(0);
    for (Index j = 0; j < k; ++j) others = others + first(i)[j] * later[k - 1 - j];
    add_row(later, chances[i], k, later);
    chances[i] = chances[i] * others / first(m)[k];
  }
}

Array logistic(const Array& x) { return 1 / (1 + exps((-x).min(700.0))); }

}  // namespace

Matched::Matched(Vector cases, Vector row_weights, const Indices& sets)
    : Family(std::move(cases), std::move(row_weights)),
      signed_weights_(Vector::Zero(y.size())),
      drawn_(signed_weights_) {
  require(length(sets) == y.size(), "each row needs a set");
  std::map<Index, Indices> rows;
  for (Index i = 0; i < y.size(); ++i) {
    if (weights[i] > 0) rows[sets[i]].push_back(i);
  }
  for (const auto& [label, own] : rows) {
    const Index count = (take(y, own).array() > 0).count(), others = length(own) - count;
    if (count == 0 || others == 0) continue;
    sets_.push_back({own, std::min(count, others), count <= others ? 1.0 : -1.0});
    for (const Index i : own) {
      signed_weights_[i] = sets_.back().sign * weights[own[0]];
      drawn_[i] = (y[i] > 0) == (count <= others);
    }
  }
}

Array Matched::log_odds(const Vector& eta) const {
  Array out = Array::Zero(y.size());
  std::vector<double> sorted;
  for (const auto& [rows, k, sign] : sets_) {
    sorted.clear();
    for (const Index i : rows) sorted.push_back(std::isnan(eta[i]) ? 0 : -sign * eta[i]);
    std::nth_element(sorted.begin(), sorted.begin() + k - 1, sorted.end());
    const double shift = sorted[k - 1] + std::log(real(k) / real(length(rows) - k));
    for (const Index i : rows) out[i] = sign * eta[i] + shift;
  }
  return out;
}

double Matched::loss(const Vector& eta) const {
  const Array x = log_odds(eta), alone = logistic(x);
  const Vector sizes = signed_weights_.cwiseAbs();
  Array totals = Array::Ones(y.size());  // in each set's first row
  std::vector<double> counts;
  for (const auto& [rows, k, sign] : sets_) {
    counts.assign(k + 1, 0), counts[0] = 1;
    for (const Index i : rows) add_row(counts.data(), alone[i], k, counts.data());
    totals[rows[0]] = counts[k];
  }
  return sizes.dot((x.max(0.0) - drawn_.array() * x).matrix()) +
         sum_of_logs((1 + exps(-x.abs())) * totals, sizes);
}

Array Matched::chances(const Array& alone) const {
  Array out = Array::Zero(y.size());
  std::vector<double> own, scratch;
  for (const auto& [rows, k, sign] : sets_) {
    own.clear();
    for (const Index i : rows) own.push_back(alone[i]);
    condition(own, k, scratch);
    for (Index c = 0; c < length(rows); ++c) out[rows[c]] = own[c];
  }
  return out;
}

Vector Matched::score(const Vector& eta) const {
  return signed_weights_.array() * (drawn_.array() - chances(logistic(log_odds(eta))));
}

// The sets' own, with random signs.
Matrix Matched::random_scores(const Vector& eta, Index count, Random& random) const {
  const Vector own = score(eta);
  Matrix out = Matrix::Zero(y.size(), count);
  for (Index c = 0; c < count; ++c) {
    for (const Set& set : sets_) {
      const double factor = (random.uniform() < 0.5 ? -1 : 1) / std::sqrt(weights[set.rows[0]]);
      for (const Index i : set.rows) out(i, c) = factor * own[i];
    }
  }
  return out;
}

// H is the covariance of the draws, and H v the derivative of their chances along v. A trace of
// curvature keeps every row's weight positive.
Curvature Matched::curvature(const Vector& eta) const {
  const Array alone = logistic(log_odds(eta)), given = chances(alone);
  const Vector sizes = signed_weights_.cwiseAbs(), trace = 1e-12 * weights;
  return {trace + Vector(sizes.array() * (given * (1 - given)).max(0.0)),
          [this, alone, sizes, trace](const Vector& v) {
            Vector out = trace.cwiseProduct(v);
            std::vector<Dual> own, scratch;
            for (const auto& [rows, k, sign] : sets_) {
              own.clear();
              for (const Index i : rows)
                own.emplace_back(alone[i], alone[i] * (1 - alone[i]) * v[i]);
              condition(own, k, scratch);
              for (Index c = 0; c < length(rows); ++c)
                out[rows[c]] += sizes[rows[0]] * own[c].slope;
            }
            return out;
          }};
}

}  // namespace hsreg
