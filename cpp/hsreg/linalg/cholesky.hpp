// A = L L' for a symmetric positive definite A, of which only the lower triangle is read.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

class Cholesky {
 public:
  Cholesky() = default;
  // If rounding has made A indefinite, its diagonal is raised by the smallest fraction that helps.
  // Throws std::domain_error if a ten-thousandth does not, or if A is not finite.
  explicit Cholesky(const Matrix& a);

  Index size() const { return lower_.rows(); }
  const Matrix& lower() const { return lower_; }
  double log_det() const;

  // These return A^-1 v, L^-1 v and L'^-1 v.
  Vector solve(Vector v) const { return solve_upper(solve_lower(std::move(v))); }
  Vector solve_lower(Vector v) const;
  Vector solve_upper(Vector v) const;
  // Replaces B by L^-1 B.
  void whiten(Eigen::Ref<Matrix> b) const;

 private:
  Matrix lower_;
};

}  // namespace hsreg
