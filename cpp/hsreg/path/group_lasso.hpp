// The group lasso with signs, on a quadratic: min d'Hd / 2 - pull'd + sum_g w_g |coef_g + d_g|.
// Block coordinate descent finds the terms that are in, and where it is slow, Newton steps on those
// terms finish the job. Columns may be collinear, within terms and between them.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

struct GroupPenalty {
  struct Term {
    Index first, width;
    double weight;
    double slack = 0;  // by how much its optimality condition may fail
  };

  Index n_free = 0;         // the first terms, each a column of weight zero
  std::vector<Term> terms;  // side by side
  Vector signs;             // 1, -1 or 0 for each column

  // The part of `value` that column j may follow.
  double allowed(Index j, double value) const { return signs[j] * value < 0 ? 0 : value; }
  double pull_on(const Term& term, const Vector& pull) const;

  double change(const Vector& from, const Vector& to) const;

  // The worst failure of an optimality condition, in units of its slack. `pull` is minus the
  // gradient of the loss.
  double violation(const Vector& coef, const Vector& pull) const;
};

// The new coefficients, whose violation is at most `target` unless the steps ran out.
Vector solve_group_lasso(const GroupPenalty& penalty, Matrix hessian, Vector pull, Vector coef,
                         double target);

// matrix += V diag(factors) V', in one pass over the matrix
void add_outer(Matrix& matrix, const Matrix& v, const Vector& factors);

}  // namespace hsreg
