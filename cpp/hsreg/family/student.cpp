#include "hsreg/family/student.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/special.hpp"

namespace hsreg {

Student::Student(Vector response, Vector row_weights, double shape, double scale,
                 double least_scale, double skew)
    : Family(std::move(response), std::move(row_weights)),
      shape_(shape),
      scale_(scale),
      least_scale_(least_scale),
      skew_(skew) {
  require(shape > 0 && scale > 0 && least_scale > 0 && skew > 0,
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

double Student::loss_of(const Array& squares, double shape, double scale) const {
  const double constant = log_gamma(shape / 2) - log_gamma((shape + 1) / 2) +
                          0.5 * std::log(shape / 2) + std::log(scale * (skew_ + 1 / skew_) / 2);
  const double tails = sum_of_logs(1 + squares * (1 / (shape * square(scale))), weights);
  return (shape + 1) / 2 * tails + constant * weights.sum();
}

double Student::loss(const Vector& eta) const { return loss_of(squares_at(eta), shape_, scale_); }

// After one step of Fisher scoring on the scale's logarithm.
double Student::profile_loss(const Vector& eta) const {
  const Array squares = squares_at(eta);
  const double mean_share =
      weights.dot((squares / (shape_ * square(scale_) + squares)).matrix()) / weights.sum();
  const double step = ((shape_ + 1) * mean_share - 1) * (shape_ + 3) / (2 * shape_);
  return loss_of(squares, shape_, std::max(least_scale_, scale_ * std::exp(std::min(step, 1.0))));
}

Array Student::precisions(const Vector& eta) const {
  return (shape_ + 1) / (shape_ * square(scale_) + squares_at(eta));
}

Vector Student::score(const Vector& eta) const {
  return weights.array() * precisions(eta) * side_factors(eta) * (y - eta).array();
}

Curvature Student::curvature(const Vector& eta) const {
  return {std::max(0.65, (shape_ + 1) / (shape_ + 3)) * weights.array() * precisions(eta) *
          side_factors(eta)};
}

Curvature Student::proposal_curvature(const Vector& eta) const {
  return {(shape_ + 1) / (shape_ + 3) * weights.array() * precisions(eta)};
}

Vector Student::information(const Vector&) const {
  return weights * ((shape_ + 1) / (shape_ + 3) / square(scale_));
}

// Newton's method in log scale on the likelihood equation, which is monotone.
double Student::best_scale(const Array& squares, double shape, double dof) const {
  double scale = scale_;
  for (int round = 0; round < 60; ++round) {
    const Array share = squares / (shape * square(scale) + squares);
    const double excess = weights.dot(share.matrix()) - dof / (shape + 1);
    const double slope = 2 * weights.dot((share * (1 - share)).matrix()) + 1e-300;
    const double step = std::clamp(excess / slope, -1.0, 1.0);
    scale = std::max(least_scale_, scale * std::exp(step));
    if (std::abs(step) < 1e-5 || (step < 0 && scale == least_scale_)) break;
  }
  return scale;
}

std::shared_ptr<const Family> Student::tuned(const Vector& eta, const Spent& spent) const {
  const Array squares = squares_at(eta);
  double best = kInfinity, shape = shape_, scale = scale_;
  for (const double trial : {6.0, 3.0, 1.5}) {
    // A fitted row gives the equation nothing, where an ordinary one gives 1 on average.
    const double s = best_scale(squares, trial, std::max(0.5, weights.sum() - spent.count));
    const double cost = loss_of(squares, trial, s) - spent.count * std::log(s);
    if (cost > best) break;
    best = cost, shape = trial, scale = s;
  }
  return std::make_shared<Student>(y, weights, shape, scale, least_scale_, skew_);
}

}  // namespace hsreg
