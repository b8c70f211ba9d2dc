#include "hsreg/family/matched.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

// A dual number: a value with its derivative in one direction.
struct DualNumber {
  DualNumber(double at = 0, double by = 0) : value(at), slope(by) {}
  double value, slope;
};
DualNumber operator+(DualNumber a, DualNumber b) { return {a.value + b.value, a.slope + b.slope}; }
DualNumber operator-(DualNumber a, DualNumber b) { return {a.value - b.value, a.slope - b.slope}; }
DualNumber operator*(DualNumber a, DualNumber b) {
  return {a.value * b.value, a.slope * b.value + a.value * b.slope};
}
DualNumber operator/(DualNumber a, DualNumber b) {
  return {a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value};
}

// Updates the probabilities of 0 to k successes, for one more row whose probability of success is
// p.
template <class T>
void add_row(const T* before, T p, Index k, T* after) {
  for (Index j = k; j > 0; --j) after[j] = (T(1) - p) * before[j] + p * before[j - 1];
  after[0] = (T(1) - p) * before[0];
}

// Replaces the rows' independent probabilities of success by those given k successes in all.
template <class T>
void condition(std::vector<T>& success_probabilities, Index k, std::vector<T>& scratch) {
  const Index m = length(success_probabilities);
  scratch.assign((m + 2) * (k + 1), T(0));
  const auto first = [&](Index count) { return &scratch[count * (k + 1)]; };
  T* later = first(m + 1);
  scratch[0] = later[0] = T(1);
  for (Index i = 0; i < m; ++i) add_row(first(i), success_probabilities[i], k, first(i + 1));
  for (Index i = m - 1; i >= 0; --i) {
    T others(0);
    for (Index j = 0; j < k; ++j) others = others + first(i)[j] * later[k - 1 - j];
    add_row(later, success_probabilities[i], k, later);
    success_probabilities[i] = success_probabilities[i] * others / first(m)[k];
  }
}

Array logistic(const Array& x) { return 1 / (1 + exps((-x).min(700.0))); }

}  // namespace

Matched::Matched(Vector cases, Vector row_weights, const Indices& sets)
    : Family(std::move(cases), std::move(row_weights)),
      signed_weights_(Vector::Zero(y.size())),
      is_success_(signed_weights_) {
  require(length(sets) == y.size(), "each row needs a set");
  std::map<Index, Indices> rows;
  for (Index i = 0; i < y.size(); ++i) {
    if (weights[i] > 0) rows[sets[i]].push_back(i);
  }
  for (const auto& [label, set_rows] : rows) {
    const Index count = (take(y, set_rows).array() > 0).count(), others = length(set_rows) - count;
    if (count == 0 || others == 0) continue;
    sets_.push_back({set_rows, std::min(count, others), count <= others ? 1.0 : -1.0});
    for (const Index i : set_rows) {
      signed_weights_[i] = sets_.back().sign * weights[set_rows[0]];
      is_success_[i] = (y[i] > 0) == (count <= others);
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
  const Array x = log_odds(eta), independent = logistic(x);
  const Vector sizes = signed_weights_.cwiseAbs();
  Array totals = Array::Ones(y.size());  // A set's total is held in its first row.
  std::vector<double> counts;
  for (const auto& [rows, k, sign] : sets_) {
    counts.assign(k + 1, 0), counts[0] = 1;
    for (const Index i : rows) add_row(counts.data(), independent[i], k, counts.data());
    totals[rows[0]] = counts[k];
  }
  return sizes.dot((x.max(0.0) - is_success_.array() * x).matrix()) +
         sum_of_logs((1 + exps(-x.abs())) * totals, sizes);
}

Array Matched::success_probabilities(const Array& independent) const {
  Array out = Array::Zero(y.size());
  std::vector<double> in_set, scratch;
  for (const auto& [rows, k, sign] : sets_) {
    in_set.clear();
    for (const Index i : rows) in_set.push_back(independent[i]);
    condition(in_set, k, scratch);
    for (Index c = 0; c < length(rows); ++c) out[rows[c]] = in_set[c];
  }
  return out;
}

Vector Matched::score(const Vector& eta) const {
  return signed_weights_.array() *
         (is_success_.array() - success_probabilities(logistic(log_odds(eta))));
}

// Each draw is the observed score, with a random sign for each set.
Matrix Matched::random_scores(const Vector& eta, Index count, Random& random) const {
  const Vector observed_score = score(eta);
  Matrix out = Matrix::Zero(y.size(), count);
  for (Index c = 0; c < count; ++c) {
    for (const Set& set : sets_) {
      const double factor = (random.uniform() < 0.5 ? -1 : 1) / std::sqrt(weights[set.rows[0]]);
      for (const Index i : set.rows) out(i, c) = factor * observed_score[i];
    }
  }
  return out;
}

// H is the conditional covariance of the successes, and H v is the derivative of their
// probabilities along v. A tiny ridge keeps every row's weight positive.
Curvature Matched::curvature(const Vector& eta) const {
  const Array independent = logistic(log_odds(eta)),
              conditional = success_probabilities(independent);
  const Vector sizes = signed_weights_.cwiseAbs(), ridge = 1e-12 * weights;
  return {ridge + Vector(sizes.array() * (conditional * (1 - conditional)).max(0.0)),
          [this, independent, sizes, ridge](const Vector& v) {
            Vector out = ridge.cwiseProduct(v);
            std::vector<DualNumber> in_set, scratch;
            for (const auto& [rows, k, sign] : sets_) {
              in_set.clear();
              for (const Index i : rows)
                in_set.emplace_back(independent[i], independent[i] * (1 - independent[i]) * v[i]);
              condition(in_set, k, scratch);
              for (Index c = 0; c < length(rows); ++c)
                out[rows[c]] += sizes[rows[0]] * in_set[c].slope;
            }
            return out;
          }};
}

}  // namespace hsreg
