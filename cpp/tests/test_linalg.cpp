#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/linalg/products.hpp"
#include "hsreg/linalg/sparse_factor.hpp"
#include "hsreg/linalg/tridiagonal.hpp"
#include "hsreg/linalg/updatable_cholesky.hpp"
#include "hsreg/linalg/vectors.hpp"
#include "support.hpp"

namespace hsreg::testing {

TEST_CASE("Cholesky solves, whitens and gives the determinant") {
  for (const Index n : {1, 5, 32, 70}) {
    const Matrix a = naive_gram(normal_matrix(n + 3, n, 1)), b = normal_matrix(n, 2, 2);
    const Cholesky cholesky(Matrix(a.triangularView<Eigen::Lower>()));
    const Inverse inverse = naive_inverse(a);
    CHECK(relative_error(cholesky.solve(b.col(0)), naive_product(inverse.matrix, b.col(0))) < 1e-9);
    CHECK(cholesky.log_det() == doctest::Approx(inverse.log_det));
    Matrix whitened = b;
    cholesky.whiten(whitened);
    CHECK(relative_error(naive_product(cholesky.lower(), whitened), b) < 1e-10);
  }
}

TEST_CASE("A sparse factor solves, and inverts at the entries, whatever fills in") {
  constexpr Index n = 60;
  for (const double density : {0.0, 0.02, 0.1, 1.0}) {
    Random random(1);
    Matrix a = real(n) * identity(n);
    Pattern upper{{0}, {}};
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i <= j; ++i) {
        if (i < j && random.uniform() >= density) continue;
        a(i, j) = a(j, i) += random.uniform();
        upper.rows.push_back(i);
      }
      upper.starts.push_back(static_cast<int>(upper.rows.size()));
    }
    const auto entries = [&](const Matrix& of) {
      Vector out(length(upper.rows));
      for (Index j = 0; j < n; ++j) {
        for (Index e = upper.starts[j]; e < upper.starts[j + 1]; ++e) out[e] = of(upper.rows[e], j);
      }
      return out;
    };
    const FactorPattern pattern(upper);
    CHECK(count_factor_entries(upper) == length(pattern.below.rows));
    const SparseFactor factor(pattern, entries(a));
    const Inverse inverse = naive_inverse(a);
    const Vector v = random.normals(n), solved = naive_product(inverse.matrix, v);
    CHECK(relative_error(factor.solve(v), solved) < 1e-13);
    CHECK(factor.quadratic(v) == doctest::Approx(v.dot(solved)));
    CHECK(factor.log_det() == doctest::Approx(inverse.log_det));
    CHECK(relative_error(factor.inverse(), entries(inverse.matrix)) < 1e-13);
  }
}

TEST_CASE("Cholesky recovers from a singular matrix and refuses an indefinite one") {
  Matrix a = naive_gram(normal_matrix(3, 40, 1));
  CHECK(relative_error(naive_gram(Cholesky(a).lower().transpose()), a) < 1e-8);
  a(39, 39) = -1;
  CHECK_THROWS_AS(Cholesky{a}, std::domain_error);
  a(39, 39) = std::nan("");
  CHECK_THROWS_AS(Cholesky{a}, std::domain_error);
}

TEST_CASE("An updated factor equals a fresh one") {
  const Matrix x = normal_matrix(30, 20, 3), gram = naive_gram(x);
  UpdatableCholesky cholesky;
  for (Index j = 0; j < 20; ++j) REQUIRE(cholesky.append(gram.col(j).head(j), gram(j, j)));
  CHECK_FALSE(cholesky.append(gram.col(4), gram(4, 4)));
  cholesky.remove(7);
  Matrix rest(30, 19);
  rest << x.leftCols(7), x.rightCols(12);
  Vector v = normal_matrix(19, 1, 4);
  const Matrix expected = naive_product(naive_inverse(naive_gram(rest)).matrix, v);
  cholesky.solve(v);
  CHECK(relative_error(v, expected) < 1e-10);
}

TEST_CASE("A shifted kernel gives the determinant and the quadratic form") {
  for (const Index n : {1, 2, 17}) {
    const Matrix m = naive_gram(normal_matrix(9, n, 5));
    const Vector y = normal_matrix(n, 1, 6);
    const Inverse inverse = naive_inverse(identity(n) + 0.7 * m);
    const auto [log_det, squares] = ShiftedKernel(m.triangularView<Eigen::Lower>(), y).at(0.7);
    CHECK(log_det == doctest::Approx(inverse.log_det));
    CHECK(squares == doctest::Approx(y.dot(naive_product(inverse.matrix, y).col(0))));
  }
}

TEST_CASE("Exponentials and logarithms agree with the standard library at every length") {
  for (const Index n : {0, 1, 7, 8, 9, 129, 300}) {
    const Array x = 30 * Random(1).normals(n), positive = exps(x), back = logs(positive);
    const Array near_one = logs_of_one_plus(positive);
    const Vector weights = Random(2).uniforms(n);
    double weighted = 0, plain = 0;
    for (Index i = 0; i < n; ++i) {
      CHECK(positive[i] / std::exp(x[i]) == doctest::Approx(1).epsilon(1e-13));
      CHECK(back[i] == doctest::Approx(x[i]).epsilon(1e-13));
      CHECK(near_one[i] / std::log1p(positive[i]) == doctest::Approx(1).epsilon(1e-13));
      weighted += weights[i] * x[i], plain += x[i];
    }
    CHECK(sum_of_logs(positive, weights) == doctest::Approx(weighted).epsilon(1e-11));
    CHECK(sum_of_logs(positive, Vector::Constant(n, 2)) ==
          doctest::Approx(2 * plain).epsilon(1e-11));
    if (n == 0) continue;
    const Array pivots = 1 + weights.array(), products = Random(3).normals(n);
    const Array gains = products.square() / pivots;
    const Array known = relative_odds(products, pivots, 0.5, {}),
                unknown = relative_odds(products, pivots, 20, 50);
    for (Index i = 0; i < n; ++i) {
      const double root = std::sqrt(pivots[0] / pivots[i]), top = gains.maxCoeff();
      CHECK(known[i] / (root * std::exp((gains[i] - top) / 2)) == doctest::Approx(1).epsilon(1e-5));
      CHECK(unknown[i] / (root * std::pow((50 - gains[i]) / (50 - top), -20)) ==
            doctest::Approx(1).epsilon(1e-5));
    }
  }
  CHECK(sum_of_logs(Array::Constant(200, 1e200)) == doctest::Approx(200 * std::log(1e200)));
  CHECK(sum_of_logs(Array::Constant(200, 1e-200)) == doctest::Approx(200 * std::log(1e-200)));
}

TEST_CASE("A combination of columns is a matrix product, short or long") {
  for (const Index n : {1, 3, 4, 37, 5001}) {
    const Matrix x = normal_matrix(n, 7, 1), weights = normal_matrix(7, 1, 2);
    ColumnList columns;
    for (Index c = 0; c < 7; ++c) columns.push_back(&x(0, c));
    Vector sum = x.col(0);
    add_combination(columns, weights.data(), sum.data(), n);
    CHECK(relative_error(sum, x.col(0) + naive_product(x, weights)) < 1e-12);
  }
}

}  // namespace hsreg::testing
