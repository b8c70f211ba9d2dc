// A weighted Gaussian problem with two unpenalised columns, beside its design Z as a dense matrix.
#pragma once

#include "hsreg/design/storages.hpp"
#include "hsreg/family/gaussian.hpp"
#include "hsreg/family/problem.hpp"
#include "support.hpp"

namespace hsreg::testing {

struct Example {
  Matrix x, unpenalized, z;
  Vector weights, y;
  Problem problem;
  Quadratic quadratic;

  Example(Index n, Index p)
      : x(normal_matrix(n, p, 1).array() + 3),
        unpenalized(normal_matrix(n, 2, 2)),
        weights(Random(3).uniforms(n) + 0.5),
        y(normal_matrix(n, 1, 4) + x.col(0) - x.col(1)),
        problem(dense_storage(x.data(), n, p, n, true), response(), {}),
        quadratic(problem.linearise(problem.offset)) {
    const Matrix root = weights.cwiseSqrt().asDiagonal(), f = naive_product(root, unpenalized);
    const Matrix hat =
        naive_product(naive_product(f, naive_inverse(naive_gram(f)).matrix), f.transpose());
    z = naive_product(identity(n) - hat, naive_product(root, x));
    for (Index j = 0; j < p; ++j) z.col(j) *= problem.columns.inverse_scale[j];
  }

  Response response() {
    unpenalized.col(0).setOnes();
    return {std::make_shared<Gaussian>(y, weights), 0 * y, unpenalized, weights.sum(),
            weights.sum() - 2};
  }
};

}  // namespace hsreg::testing
