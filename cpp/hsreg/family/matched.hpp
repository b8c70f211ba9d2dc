// Conditional logistic regression for matched sets. Conditioning on each set's number of cases
// removes the sets' intercepts. The likelihood is exact for any number of cases (Gail, Lubin and
// Rubinstein 1981), and a set costs its number of rows times its number of cases.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Matched final : public Family {
 public:
  // y is 1 for a case. Within a set, all rows of positive weight have the same weight.
  Matched(Vector y, Vector weights, const Indices& sets);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  // The Hessian is exact. The result refers to this object, and must not outlive it.
  Curvature curvature(const Vector& eta) const override;
  Matrix random_scores(const Vector& eta, Index count, Random& random) const override;
  bool ignores_intercept() const override { return true; }

 private:
  // A matched set that has both outcomes. Its rarer outcome is called a success, which keeps the
  // recursion short.
  struct Set {
    Indices rows;
    Index n_successes;
    double sign;  // This is 1 if the cases are the successes, and otherwise -1.
  };

  // Returns each row's log odds of success as an independent trial. They are shifted within each
  // set, so that the probability of its observed number of successes does not underflow.
  Array log_odds(const Vector& eta) const;
  // Returns each row's probability of success, given its set's number of successes.
  Array success_probabilities(const Array& independent) const;

  std::vector<Set> sets_;
  Vector signed_weights_, is_success_;  // Both are zero for rows outside the sets.
};

}  // namespace hsreg
