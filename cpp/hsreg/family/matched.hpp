// Logistic regression given each set's number of cases, which removes the sets' intercepts. It is
// exact for any number (Gail, Lubin and Rubinstein 1981), at a cost of the set's rows times that.
#pragma once

#include "hsreg/family/family.hpp"

namespace hsreg {

class Matched final : public Family {
 public:
  // y is 1 for a case. A set's rows have one weight, or else zero.
  Matched(Vector y, Vector weights, const Indices& sets);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  // Exact. It refers to this object.
  Curvature curvature(const Vector& eta) const override;
  Matrix random_scores(const Vector& eta, Index count, Random& random) const override;
  bool ignores_intercept() const override { return true; }

 private:
  // It has both outcomes, and the rarer one is said to be drawn.
  struct Set {
    Indices rows;
    Index drawn;
    double sign;  // 1 if the cases are drawn, and otherwise -1
  };

  // Log odds of independent draws, shifted in each set so that its number is not too unlikely.
  Array log_odds(const Vector& eta) const;
  // Each row's chance of being drawn, given the number.
  Array chances(const Array& alone) const;

  std::vector<Set> sets_;
  Vector signed_weights_, drawn_;  // zero outside the sets
};

}  // namespace hsreg
