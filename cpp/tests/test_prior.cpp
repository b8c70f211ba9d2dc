#include <bitset>

#include "example.hpp"
#include "hsreg/prior/slab_scales.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg::testing {

// The prior odds of equation (1) for term j beside k others, by enumerating the supports.
double enumerated_odds(const Vector& weights, double ratio, Index j, Index k) {
  const Index p = weights.size();
  Vector symmetric_sums = Vector::Zero(p + 1);
  for (unsigned support = 0; support < 1u << p; ++support) {
    double product = 1;
    for (Index t = 0; t < p; ++t) product *= support >> t & 1 ? weights[t] : 1;
    symmetric_sums[std::bitset<32>(support).count()] += product;
  }
  return ratio * real(p - k) / (real(p) - real(k) / 2) * weights[j] * symmetric_sums[k] /
         symmetric_sums[k + 1];
}

Problem preprocessed(Example& e, const Preprocessing& how) {
  return {dense_storage(e.x.data(), e.x.rows(), e.x.cols(), e.x.rows(), true), e.response(), how};
}

TEST_CASE("A term's Bayes factor is equation (6), averaged over the slab scales") {
  const Indices widths{1, 1, 1, 3, 7, 40};
  Array squared_z(6);
  squared_z << 0, 9, 900, 20, 2, 150;
  const Array found = term_log_bayes_factors(squared_z, widths);
  for (Index t = 0; t < 6; ++t) {
    double factor = 0;
    for (int a = 0; a <= 12; ++a) {
      const double d = real(widths[t]), u = 12 * std::pow(9, a) / std::sqrt(d);
      factor += (a < 12 ? 2.0 / 3 : 1) * std::pow(3, -a) * std::pow(1 + u, -d / 2) *
                std::exp(squared_z[t] * u / (2 * (1 + u)));
    }
    CHECK(found[t] == doctest::Approx(std::log(factor)).epsilon(1e-12));
  }
  CHECK(term_log_bayes_factors(Array::Constant(1, 1e12), {1})[0] == doctest::Approx(5e11));
  CHECK(term_log_bayes_factors({}, {}).size() == 0);
  CHECK_THROWS_AS(term_log_bayes_factors(squared_z, {1}), std::invalid_argument);
}

TEST_CASE("The prior odds of inclusion are those of equation (1), for plain terms and curves") {
  Example e(30, 12);
  Preprocessing how;
  how.labels = {0, 1, 2, 3, 4, 5, 6, 6, 8, 8, 10, 10}, how.n_curve_columns = 6;
  const Problem problem = preprocessed(e, how);
  Vector weights(12), of_curves(3);
  weights << 1, 5, 0.2, 2, 1, 3, 4, 4, 1, 1, 0.5, 0.5;
  of_curves << 4, 1, 0.5;
  for (Index j = 0; j < 12; ++j) {
    for (Index k = 0; k < (j < 6 ? 6 : 3); ++k) {
      const double weighted = j < 6 ? enumerated_odds(weights.head(6), 0.9, j, k)
                                    : enumerated_odds(of_curves, 0.9, (j - 6) / 2, k);
      const double equal = 0.9 * real(k + 1) / ((j < 6 ? 6 : 3) - real(k) / 2);
      CHECK(log_inclusion_odds(problem, {9, {}, weights}, {j}, {k})[0] ==
            doctest::Approx(std::log(weighted)));
      CHECK(log_inclusion_odds(problem, {9, {}, {}}, {j}, {k})[0] ==
            doctest::Approx(std::log(equal)));
    }
  }
}

TEST_CASE("The prior odds of inclusion give the expected number of terms") {
  const Example e(30, 8);
  const Vector log_odds = log_inclusion_odds(e.problem, {8, 2.5, {}}, Indices(8), first_indices(8));
  double mass = 1, total = 1, sum = 0;
  for (Index k = 1; k <= 8; ++k) {
    mass *= std::exp(log_odds[k - 1]) * real(9 - k) / real(k);
    total += mass, sum += real(k) * mass;
  }
  CHECK(sum / total == doctest::Approx(2.5));
}

TEST_CASE("The prior odds of inclusion are finite at the cap and for columns that are not usable") {
  Example e(30, 5);
  Preprocessing how;
  how.excluded = {4};
  const Problem problem = preprocessed(e, how);
  Vector weights(5);
  weights << 2, 1, 3, 2, 50;  // Column 0 has the mean weight of the usable columns.
  const Vector found = log_inclusion_odds(problem, {3, {}, weights}, {4, 1, 1}, {1, 99, -1});
  CHECK(found[0] == doctest::Approx(std::log(enumerated_odds(weights.head(4), 0.9, 0, 1))));
  CHECK(found[1] == doctest::Approx(std::log(enumerated_odds(weights.head(4), 0.9, 1, 2))));
  CHECK(found[2] == doctest::Approx(std::log(enumerated_odds(weights.head(4), 0.9, 1, 0))));
  CHECK(log_inclusion_odds(problem, {0, {}, {}}, {0}, {2})[0] ==
        doctest::Approx(std::log(0.9 / 4)));
  how.excluded = first_indices(5), how.n_curve_columns = 1;
  CHECK(log_inclusion_odds(preprocessed(e, how), {3, 2.0, weights}, {0, 4}, {0, 3}).allFinite());
  CHECK_THROWS_AS(log_inclusion_odds(problem, {3, {}, {}}, {5}, {0}), std::invalid_argument);
}

}  // namespace hsreg::testing
