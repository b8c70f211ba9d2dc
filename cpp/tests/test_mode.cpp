#include "example.hpp"
#include "hsreg/mode/lars.hpp"
#include "hsreg/mode/subset.hpp"

namespace hsreg::testing {

TEST_CASE("LARS meets the lasso's optimality conditions from a warm start") {
  const Example e(20, 40);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(40));
  Lars lars(set);
  for (const uint64_t seed : {1, 2, 3}) {
    const Vector weights = 1 + 3 * Random(seed).uniforms(40);
    REQUIRE(lars.solve(weights));
    const Matrix pull =
        naive_product(e.z.transpose(), e.quadratic.y - naive_product(e.z, lars.coef()));
    CHECK(length(lars.active()) > 2);
    CHECK((pull.array().abs() <= weights.array() + 1e-9).all());
    for (const Index j : lars.active()) {
      CHECK(pull(j, 0) == doctest::Approx(std::copysign(weights[j], lars.coef()[j])));
    }
  }
}

TEST_CASE("A subset's moves reach the scores that they promise") {
  const Example e(40, 15);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(15));
  const Evidence evidence(e.problem, e.quadratic, 0);
  const Candidates candidates(set, e.problem);
  Subset subset(candidates, evidence, {0, 5, 9});
  for (int round = 0; round < 9; ++round) {
    const Move move = round % 3 == 0   ? subset.best_add()
                      : round % 3 == 1 ? subset.best_swaps()[1]
                                       : subset.best_drop();
    subset.apply(move);
    CHECK(subset.score() == doctest::Approx(move.score));
    // A ridge estimate leaves each member a pull in proportion to its coefficient.
    Vector coef = Vector::Zero(15);
    scatter(subset.support().coef(), subset.members(), coef);
    const Vector pull = naive_product(e.z.transpose(), e.quadratic.y - naive_product(e.z, coef));
    const Vector ratio = take(pull, subset.members()).cwiseQuotient(subset.support().coef());
    CHECK(ratio.maxCoeff() == doctest::Approx(ratio.minCoeff()));
  }
}

TEST_CASE("A support of groups keeps the ridge fit and each term's worth current") {
  Example e(40, 30);
  Indices labels = first_indices(30);
  for (Index j = 0; j < 12; ++j) labels[j] = j / 4;
  e.problem.terms = Terms(labels, e.problem.columns);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(30));
  const Candidates candidates(set, e.problem);
  Support support(candidates, 0.8, {1, 5, 0, 9});
  support.remove(0);
  const auto dense = [&](const Indices& terms) {
    Matrix covariance = identity(40);
    for (const Index j : candidates.columns_of(terms))
      covariance += (j < 12 ? 0.4 : 0.8) * naive_gram(e.z.col(j).transpose());
    const Inverse inverse = naive_inverse(covariance);
    return Worth{-e.quadratic.y.dot(naive_product(inverse.matrix, e.quadratic.y).col(0)),
                 inverse.log_det};
  };
  const Worth now = dense({5, 0, 9}), more = dense({5, 0, 9, 2}), fewer = dense({5, 9});
  CHECK(support.rss() == doctest::Approx(-now.gain));
  CHECK(support.log_det() == doctest::Approx(now.log_det));
  CHECK(support.worth_outside(2).gain == doctest::Approx(more.gain - now.gain));
  CHECK(support.worth_outside(2).log_det == doctest::Approx(more.log_det - now.log_det));
  CHECK(support.worth_of_member(1).gain == doctest::Approx(now.gain - fewer.gain));
  CHECK(support.worth_of_member(1).log_det == doctest::Approx(now.log_det - fewer.log_det));
}

}  // namespace hsreg::testing
