#include "example.hpp"
#include "hsreg/family/correlated.hpp"
#include "hsreg/inclusion/chain.hpp"

namespace hsreg::testing {

TEST_CASE("A chain visits supports as often as the posterior says") {
  const Example e(25, 3);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(3));
  const SupportPrior prior(e.problem, {3, {}, {}});
  const Evidence evidence(e.problem, e.quadratic.total, {}, 25);
  const Matrix no_coordinates;
  const SupportPosterior posterior(e.problem, set, prior, evidence, nullptr, no_coordinates, {});
  // Each term is out, or on one of the first five rungs.
  Array exact = Array::Zero(3);
  double total = 0;
  for (Index code = 0; code < 6 * 6 * 6; ++code) {
    State state;
    for (Index t = 0, rest = code; t < 3; ++t, rest /= 6) {
      if (rest % 6 > 0) state.members.push_back({t, rest % 6 - 1});
    }
    const double mass = std::exp(posterior.conditional(state, false).log_density);
    for (const Member member : state.members) exact[member.term] += mass;
    total += mass;
  }
  const Jump jump({{{0, 1}}, 0}, {{{1, 0}, {2, 2}}, 0});
  const Target target{posterior, nullptr, {jump}, Array::Constant(3, 0.5), Array::Zero(3)};
  SupportChain chain(target, {}, 1);
  for (int sweep = 0; sweep < 4000; ++sweep) chain.sweep();
  CHECK((chain.tally().chances() - exact / total).abs().maxCoeff() < 0.015);
}

TEST_CASE("Correlated rows have the precision and the determinant of their dense covariance") {
  const Index n = 30;
  const Vector y = normal_matrix(n, 1, 1), weights = Random(2).uniforms(n) + 0.5;
  Dependence dependence{Indices(n), {Indices(n), Vector::Constant(n, 1.5)}};
  Vector smooth = 0.3 * y;
  for (Index i = 0; i < n; ++i) {
    dependence.groups[i] = i / 10, dependence.timeline.previous[i] = i % 10 > 0 ? i - 1 : i;
    smooth[i] += std::sin(real(i) / 1.5) + 4 * real(i / 10);
  }
  const Correlated start(std::make_shared<Gaussian>(smooth, weights), dependence);
  const auto family = start.tuned(0 * y, {0, [] { return Matrix(); }});
  REQUIRE(family->group_variance() > 0);
  REQUIRE(family->carry() > 0.1);
  Matrix covariance = Matrix::Zero(n, n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = i / 10 * 10; j < i / 10 * 10 + 10; ++j)
      covariance(i, j) =
          family->group_variance() + std::pow(family->carry(), 1.5 * real(std::abs(i - j))) /
                                         std::sqrt(weights[i] * weights[j]);
  }
  const Inverse inverse = naive_inverse(covariance);
  CHECK((family->curvature(y).times(y) - naive_product(inverse.matrix, y)).norm() < 1e-9);
  CHECK(2 * family->loss(y) ==
        doctest::Approx((smooth - y).dot(naive_product(inverse.matrix, smooth - y).col(0))));
  // A step of the series counts by its row's weight, as the noise's scale does.
  double expected = inverse.log_det + weights.array().log().sum();
  for (Index i = 0; i < n; ++i)
    expected += (i % 10 > 0) * (weights[i] - 1) * std::log(1 - std::pow(family->carry(), 3));
  CHECK(family->log_det() == doctest::Approx(expected));
}

}  // namespace hsreg::testing
