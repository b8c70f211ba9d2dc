#include "hsreg/family/counts.hpp"
#include "hsreg/family/cox.hpp"
#include "hsreg/family/exponential.hpp"
#include "hsreg/family/multinomial.hpp"
#include "hsreg/family/student.hpp"
#include "support.hpp"

namespace hsreg::testing {

// The score, and unless it is only a bound the curvature, against central differences.
void check_derivatives(const Family& family, bool exact_curvature = true) {
  const Index size = family.y.size() * family.outputs();
  const Vector eta = normal_matrix(size, 1, 1), v = normal_matrix(size, 1, 2), step = 1e-5 * v;
  CHECK((family.loss(eta - step) - family.loss(eta + step)) / 2e-5 ==
        doctest::Approx(family.score(eta).dot(v)));
  if (!exact_curvature) return;
  const Curvature curvature = family.curvature(eta);
  const Vector product =
      curvature.times ? curvature.times(v) : Vector(curvature.weights.cwiseProduct(v));
  CHECK(gap(product, (family.score(eta - step) - family.score(eta + step)) / 2e-5) < 1e-7);
}

TEST_CASE("Every family's derivatives are those of its loss") {
  const Index n = 40;
  Vector weights = Random(3).uniforms(n) + 0.5;
  weights[5] = 0;
  const Vector three = (3 * Random(4).uniforms(n)).floor(), two = three.cwiseMin(1.0);
  check_derivatives(Gaussian(three, weights));
  check_derivatives(Binomial(two, weights));
  check_derivatives(Counts(three, weights, 0, false));
  check_derivatives(Counts(three, weights, 0.7, false));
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
}

TEST_CASE("The loss of counts differs between shapes as the log-likelihood does") {
  Vector y(4), eta(4);
  y << 0, 3, 17.5, 2e4;
  eta << 0.3, 1, 2, 9.9;
  const double size = 2.5;
  double expected = 2;  // the Poisson's bonus
  for (Index i = 0; i < 4; ++i) {
    const double mean = std::exp(eta[i]);
    expected -= std::lgamma(y[i] + size) - std::lgamma(size) +
                size * std::log(size / (size + mean)) - y[i] * std::log(size + mean) + mean;
  }
  const Vector ones = Vector::Ones(4);
  CHECK(Counts(y, ones, 1 / size, false).loss(eta) - Counts(y, ones, 0, false).loss(eta) ==
        doctest::Approx(expected));
}

}  // namespace hsreg::testing
