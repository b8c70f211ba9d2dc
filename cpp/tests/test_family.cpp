#include "hsreg/family/binomial.hpp"
#include "hsreg/family/correlated.hpp"
#include "hsreg/family/counts.hpp"
#include "hsreg/family/cox.hpp"
#include "hsreg/family/gamma.hpp"
#include "hsreg/family/gaussian.hpp"
#include "hsreg/family/matched.hpp"
#include "hsreg/family/multinomial.hpp"
#include "hsreg/family/student.hpp"
#include "hsreg/family/trials.hpp"
#include "support.hpp"

namespace hsreg::testing {

// Checks the score against central differences, and the curvature too unless it is only a bound.
void check_derivatives(const Family& family, bool exact_curvature = true) {
  const Index size = family.y.size() * family.outputs();
  const Vector eta = normal_matrix(size, 1, 1), v = normal_matrix(size, 1, 2), step = 1e-5 * v;
  CHECK((family.loss(eta - step) - family.loss(eta + step)) / 2e-5 ==
        doctest::Approx(family.score(eta).dot(v)));
  if (!exact_curvature) return;
  const Curvature curvature = family.curvature(eta);
  const Vector product =
      curvature.times ? curvature.times(v) : Vector(curvature.weights.cwiseProduct(v));
  CHECK(relative_error(product, (family.score(eta - step) - family.score(eta + step)) / 2e-5) <
        1e-7);
}

TEST_CASE("Every family's derivatives are those of its loss") {
  const Index n = 40;
  Vector weights = Random(3).uniforms(n) + 0.5;
  weights[5] = 0;
  const Vector three = (3 * Random(4).uniforms(n)).floor(), two = three.cwiseMin(1.0);
  check_derivatives(Gaussian(three, weights));
  check_derivatives(Binomial(two, weights));
  for (const double correlation : {0.0, 0.3})
    check_derivatives(Trials(three, weights, 2 * three + Vector::Ones(n), correlation, false));
  check_derivatives(Counts(three, weights, 0, false));
  check_derivatives(Counts(three, weights, 0.7, false));
  check_derivatives(Gamma(three.array() + 0.2, weights, 0.7, 1.5, true));
  check_derivatives(Student(three, weights, 3, 0.8, 0.1), false);
  check_derivatives(Student(three, weights, 3, 0.8, 0.1, 2), false);
  Matrix contrasts(3, 2);
  contrasts << 1, 1, -1, 1, 0, -2;
  contrasts.colwise().normalize();
  check_derivatives(Multinomial(three, weights, contrasts));
  const Vector time = (6 * Random(5).uniforms(n)).floor();
  const Vector entry = time.array() - (5 * Random(6).uniforms(n)).ceil();
  Indices strata(n);
  for (Index i = 0; i < n; ++i) strata[i] = i % 2;
  for (const bool efron : {true, false})
    check_derivatives(Cox(two, weights, time, entry, strata, efron));
  for (Index i = 0; i < n; ++i) strata[i] = i % 7, weights[i] = i == 5 ? 0 : 1 + real(i % 7);
  check_derivatives(Matched(two, weights, strata));
}

// Two crossed factors, and an AR(1) process within each group of the first.
Dependence crossed_series(Index n) {
  Dependence out{{Indices(n), Indices(n)}, {Indices(n), Vector::Constant(n, 1.5)}};
  for (Index i = 0; i < n; ++i) {
    out.factors[0][i] = i / 20, out.factors[1][i] = i % 3;
    out.timeline.previous[i] = i % 20 > 0 ? i - 1 : i;
  }
  return out;
}

Vector shared_effects(Index n) {
  return Vector::NullaryExpr(
      n, [](Index i) { return std::sin(real(i) / 2) + 2 * real(i / 20 - 1) + real(i % 3 - 1); });
}

TEST_CASE("Correlated rows have the precision and the determinant of their dense covariance") {
  const Index n = 60;
  const Vector eta = normal_matrix(n, 1, 1), weights = Random(2).uniforms(n) + 0.5;
  const Vector y = shared_effects(n) + 0.3 * eta;
  const Correlated start(std::make_shared<Gaussian>(y, weights), crossed_series(n));
  const auto family = start.fit_parameters(0 * y, {0, [] { return Matrix(); }});
  const auto [variances, autocorrelation] = family->components();
  REQUIRE(variances.minCoeff() > 0);
  REQUIRE(autocorrelation > 0.1);
  Matrix covariance = weights.cwiseInverse().asDiagonal();
  Vector member(n);
  for (Index i = 0; i < n; ++i) {
    member[i] = i % 3 == 1;
    for (Index j = 0; j < n; ++j) {
      const double level = variances[2] * std::pow(autocorrelation, 1.5 * real(std::abs(i - j)));
      covariance(i, j) +=
          (i / 20 == j / 20) * (variances[0] + level) + (i % 3 == j % 3) * variances[1];
    }
  }
  const Inverse inverse = naive_inverse(covariance);
  const auto solved = [&](const Vector& v) -> Vector { return naive_product(inverse.matrix, v); };
  CHECK((family->curvature(eta).times(eta) - solved(eta)).norm() < 1e-9);
  CHECK(2 * family->loss(eta) == doctest::Approx((y - eta).dot(solved(y - eta))));
  CHECK(family->log_det() == doctest::Approx(inverse.log_det + weights.array().log().sum()));
  const Matrix effects = family->group_effects(eta)[1];
  CHECK(effects(1, 0) == doctest::Approx(variances[1] * member.dot(solved(y - eta))));
  CHECK(effects(1, 1) ==
        doctest::Approx(variances[1] - square(variances[1]) * member.dot(solved(member))));
}

TEST_CASE("The score of correlated rows has the change in their determinant") {
  const Index n = 60;
  const Vector ones = Vector::Ones(n), noisy = shared_effects(n) + normal_matrix(n, 1, 1);
  const Vector three = (noisy.array() / 2 + 1.5).floor().max(0.0).min(2.0);
  Matrix contrasts(3, 2);
  contrasts << 1, 1, -1, 1, 0, -2;
  contrasts.colwise().normalize();
  for (const auto& base : std::vector<std::shared_ptr<const Family>>{
           std::make_shared<Binomial>(three.cwiseMin(1.0), ones),
           std::make_shared<Counts>(3 * three, ones, 0.1, false),
           std::make_shared<Gamma>(noisy.array().exp(), ones, 0.5, 1, false),
           std::make_shared<Multinomial>(three, ones, contrasts)}) {
    const Vector null = Vector::Zero(n * base->outputs());
    const auto family =
        Correlated(base, crossed_series(n)).fit_parameters(null, {0, [] { return Matrix(); }});
    REQUIRE(family->components().variances.any());
    check_derivatives(*family, false);
  }
}

TEST_CASE("The loss of counts differs between shapes as the log-likelihood does") {
  Vector y(4), eta(4);
  y << 0, 3, 17.5, 2e4;
  eta << 0.3, 1, 2, 9.9;
  const double size = 2.5;
  // This is the margin by which a negative binomial must beat the Poisson.
  double expected = 2;
  for (Index i = 0; i < 4; ++i) {
    const double mean = std::exp(eta[i]);
    expected -= std::lgamma(y[i] + size) - std::lgamma(size) +
                size * std::log(size / (size + mean)) - y[i] * std::log(size + mean) + mean;
  }
  const Vector ones = Vector::Ones(4);
  CHECK(Counts(y, ones, 1 / size, false).loss(eta) - Counts(y, ones, 0, false).loss(eta) ==
        doctest::Approx(expected));
}

TEST_CASE("The Polya-Gamma form of the binomial family gives its loss") {
  const Vector eta = normal_matrix(9, 1, 1), y = Random(2).uniforms(9).round();
  const Binomial family(y, Random(3).uniforms(9));
  const PolyaGammaForm form = family.polya_gamma_form().value();
  double loss = -form.kappa.dot(eta);
  for (Index i = 0; i < 9; ++i) loss += form.shape[i] * std::log(2 * std::cosh(eta[i] / 2));
  CHECK(family.loss(eta) == doctest::Approx(loss));
}

TEST_CASE("A family has converged once each of its parameters is within its own tolerance") {
  const Vector ones = Vector::Ones(4);
  const Student student(ones, ones, 3, 1, 0.1);
  CHECK(parameters_converged(student, Student(ones, ones, 3, 1.0005, 0.1)));
  CHECK_FALSE(parameters_converged(student, Student(ones, ones, 3, 1.005, 0.1)));
  CHECK_FALSE(parameters_converged(student, Student(ones, ones, 6, 1, 0.1), 30));
  CHECK(parameters_converged(Counts(ones, ones, 1, true), Counts(ones, ones, 1.005, true)));
  CHECK_FALSE(parameters_converged(Counts(ones, ones, 0, true), Counts(ones, ones, 0.005, true)));
}

}  // namespace hsreg::testing
