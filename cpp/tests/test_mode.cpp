#include "example.hpp"
#include "hsreg/mode/lars.hpp"
#include "hsreg/mode/scored_support.hpp"

namespace hsreg::testing {

TEST_CASE("LARS meets the lasso's optimality conditions from a warm start") {
  const Example e(20, 40);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(40));
  Lars lars(set);
  for (const uint64_t seed : {1, 2, 3}) {
    const Vector weights = 1 + 3 * Random(seed).uniforms(40);
    REQUIRE(lars.solve(weights));
    const Matrix correlations =
        naive_product(e.z.transpose(), e.quadratic.y - naive_product(e.z, lars.coef()));
    CHECK(length(lars.active()) > 2);
    CHECK((correlations.array().abs() <= weights.array() + 1e-9).all());
    for (const Index j : lars.active()) {
      CHECK(correlations(j, 0) == doctest::Approx(std::copysign(weights[j], lars.coef()[j])));
    }
  }
}

TEST_CASE("A subset's moves reach the scores that they promise") {
  const Example e(40, 15);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(15));
  const SupportPrior prior(e.problem, {15, {}, {}});
  const Evidence evidence(e.problem, e.quadratic.total, {}, 40);
  const Candidates candidates(set, e.problem, prior, e.quadratic.total);
  ScoredSupport subset(candidates, prior, evidence, {0, 5, 9});
  for (int round = 0; round < 9; ++round) {
    const Move move = round % 3 == 0   ? subset.best_add()
                      : round % 3 == 1 ? subset.best_swaps()[1]
                                       : subset.best_drop();
    subset.apply(move);
    CHECK(subset.score() == doctest::Approx(move.score));
    // At a ridge estimate, a member's product with the residual is its precision times its
    // coefficient.
    Vector coef = Vector::Zero(15);
    scatter(subset.support().coef(), subset.terms(), coef);
    const Vector products =
        naive_product(e.z.transpose(), e.quadratic.y - naive_product(e.z, coef));
    for (const Member member : subset.support().members())
      CHECK(products[member.term] ==
            doctest::Approx(subset.support().precision(member) * coef[member.term]));
  }
}

TEST_CASE("A support of groups keeps the ridge fit and the effect of each move current") {
  Example e(40, 30);
  Indices labels = first_indices(30);
  for (Index j = 0; j < 12; ++j) labels[j] = j / 4;
  e.problem.terms = Terms(labels, e.problem.columns);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(30));
  const SupportPrior prior(e.problem, {21, {}, {}});
  const Candidates candidates(set, e.problem, prior, e.quadratic.total);
  const SlabGrid slab_grid(15, kInfinity);
  Support support(candidates, slab_grid, {{1, 0}, {5, 2}, {0, 0}, {9, 1}});
  support.remove(0), support.rescale(1, 1), support.rescale(0, 0);
  const auto dense = [&](const Members& members) {
    Matrix covariance = identity(40);
    for (const auto [term, scale_index] : members) {
      for (const Index j : candidates.columns_of({term}))
        covariance +=
            (j < 12 ? 0.4 : 0.8) * std::pow(9, scale_index) * naive_gram(e.z.col(j).transpose());
    }
    const Inverse inverse = naive_inverse(covariance);
    return Change{e.quadratic.y.dot(naive_product(inverse.matrix, e.quadratic.y).col(0)),
                  inverse.log_det};
  };
  const Change now = dense({{5, 0}, {0, 1}, {9, 1}});
  const auto check = [&](Change change, const Members& after) {
    CHECK(now.rss + change.rss == doctest::Approx(dense(after).rss));
    CHECK(now.log_det + change.log_det == doctest::Approx(dense(after).log_det));
  };
  check({support.rss() - now.rss, support.log_det() - now.log_det}, support.members());
  check(support.adding({2, 2}), {{5, 0}, {0, 1}, {9, 1}, {2, 2}});
  check(support.adding({12, 0}), {{5, 0}, {0, 1}, {9, 1}, {12, 0}});
  check(support.removing(1), {{5, 0}, {9, 1}});
  check(support.rescaling(1, 3), {{5, 0}, {0, 3}, {9, 1}});
  check(support.rescaling(2, 0), {{5, 0}, {0, 1}, {9, 0}});
  PartialProducts rest(candidates);
  support.without(1, rest);
  CHECK(rest.rss + rest.adding(2, support.precision({2, 1})).rss ==
        doctest::Approx(dense({{5, 0}, {9, 1}, {2, 1}}).rss));
}

}  // namespace hsreg::testing
