#include "hsreg/family/student.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/special.hpp"

namespace hsreg {

Student::Student(Vector response, Vector row_weights, double tail_df, double scale,
                 double min_scale, double skew)
    : Family(std::move(response), std::move(row_weights)),
      tail_df_(tail_df),
      scale_(scale),
      min_scale_(min_scale),
      skew_(skew) {
  require(tail_df > 0 && scale > 0 && min_scale > 0 && skew > 0,
          "Student's t needs a positive shape and scale");
}

Array Student::side_factors(const Vector& eta) const {
  return (y.array() > eta.array())
      .select(1 / square(skew_), Array::Constant(y.size(), square(skew_)));
}

Array Student::squares_at(const Vector& eta) const {
  if (skew_ == 1) return (y - eta).array().square();
  return side_factors(eta) * (y - eta).array().square();
}

double Student::loss_of(const Array& squares, double tail_df, double scale) const {
  const double constant = log_gamma(tail_df / 2) - log_gamma((tail_df + 1) / 2) +
                          0.5 * std::log(tail_df / 2) + std::log(scale * (skew_ + 1 / skew_) / 2);
  const double tails = sum_of_logs(1 + squares * (1 / (tail_df * square(scale))), weights);
  return (tail_df + 1) / 2 * tails + constant * weights.sum();
}

double Student::loss(const Vector& eta) const { return loss_of(squares_at(eta), tail_df_, scale_); }

// The scale is profiled out by one step of Fisher scoring on its logarithm.
double Student::profile_loss(const Vector& eta) const {
  const Array squares = squares_at(eta);
  const double mean_share =
      weights.dot((squares / (tail_df_ * square(scale_) + squares)).matrix()) / weights.sum();
  const double step = ((tail_df_ + 1) * mean_share - 1) * (tail_df_ + 3) / (2 * tail_df_);
  return loss_of(squares, tail_df_, std::max(min_scale_, scale_ * std::exp(std::min(step, 1.0))));
}

Array Student::precisions(const Vector& eta) const {
  return (tail_df_ + 1) / (tail_df_ * square(scale_) + squares_at(eta));
}

Vector Student::score(const Vector& eta) const {
  return weights.array() * precisions(eta) * side_factors(eta) * (y - eta).array();
}

Curvature Student::curvature(const Vector& eta) const {
  return {std::max(0.65, (tail_df_ + 1) / (tail_df_ + 3)) * weights.array() * precisions(eta) *
          side_factors(eta)};
}

Curvature Student::proposal_curvature(const Vector& eta) const {
  return {(tail_df_ + 1) / (tail_df_ + 3) * weights.array() * precisions(eta)};
}

Vector Student::information(const Vector&) const {
  return weights * ((tail_df_ + 1) / (tail_df_ + 3) / square(scale_));
}

// Solves the likelihood equation for the scale, which is monotone, by Newton's method on the
// scale's logarithm.
double Student::best_scale(const Array& squares, double tail_df, double residual_dof) const {
  double scale = scale_;
  for (int round = 0; round < 60; ++round) {
    const Array share = squares / (tail_df * square(scale) + squares);
    const double excess = weights.dot(share.matrix()) - residual_dof / (tail_df + 1);
    const double slope = 2 * weights.dot((share * (1 - share)).matrix()) + 1e-300;
    const double step = std::clamp(excess / slope, -1.0, 1.0);
    scale = std::max(min_scale_, scale * std::exp(step));
    if (std::abs(step) < 1e-5 || (step < 0 && scale == min_scale_)) break;
  }
  return scale;
}

std::shared_ptr<const Family> Student::fit_parameters(
    const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const {
  const Array squares = squares_at(eta);
  double best = kInfinity, tail_df = tail_df_, scale = scale_;
  for (const double trial : {6.0, 3.0, 1.5}) {
    // A row that is fitted exactly adds nothing to the likelihood equation, where an ordinary row
    // adds 1 on average.
    const double s = best_scale(squares, trial, std::max(0.5, weights.sum() - fitted_dof.count));
    const double cost = loss_of(squares, trial, s) - fitted_dof.count * std::log(s);
    if (cost > best) break;
    best = cost, tail_df = trial, scale = s;
  }
  return std::make_shared<Student>(y, weights, tail_df, scale, min_scale_, skew_);
}

}  // namespace hsreg
