// The group lasso with sign constraints, on a quadratic: it minimises
//   d'Hd / 2 - score'd + sum_g w_g |coef_g + d_g|
// over the step d, where the score is minus the loss's gradient. Block coordinate descent finds the
// active terms, and where it is slow, Newton steps on those terms finish the job. Columns may be
// collinear, within terms and between them.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

struct GroupPenalty {
  struct Term {
    Index first, width;
    double weight;
    // The amount by which the term's optimality condition may fail.
    double slack = 0;
  };

  // The number of leading terms that are unpenalised. Each is one column of weight zero.
  Index n_unpenalized = 0;
  std::vector<Term> terms;  // The terms cover consecutive ranges of columns.
  Vector signs;             // The sign constraint of each column: 1, -1, or 0 for none.

  // Returns `value`, or zero if it has a sign that column j may not take.
  double allowed(Index j, double value) const { return signs[j] * value < 0 ? 0 : value; }
  double score_norm(const Term& term, const Vector& score) const;

  double change(const Vector& from, const Vector& to) const;

  // Returns the worst violation of an optimality condition, in units of its slack. `score` is minus
  // the gradient of the loss.
  double violation(const Vector& coef, const Vector& score) const;
};

// Returns the new coefficients, whose violation is at most `target` unless the steps ran out.
Vector solve_group_lasso(const GroupPenalty& penalty, Matrix hessian, Vector score, Vector coef,
                         double target);

// matrix += V diag(factors) V', in one pass over the matrix
void add_outer(Matrix& matrix, const Matrix& v, const Vector& factors);

}  // namespace hsreg
