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

}  // namespace hsreg::testing
