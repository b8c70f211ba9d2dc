#include "hsreg/util/minimise.hpp"

namespace hsreg {
namespace {

constexpr double kDifferenceStep = 0.02;  // This is the step of the finite differences.

struct QuadraticModel {
  Vector gradient;
  Matrix hessian;

  double at(const Vector& step) const {
    double sum = 0;
    for (Index a = 0; a < step.size(); ++a)
      sum += step[a] * (gradient[a] + hessian.col(a).dot(step) / 2);
    return sum;
  }

  // Minimises the model over a box around zero, by coordinate descent. The model need not be
  // convex.
  Vector minimum(const Vector& low, const Vector& high) const {
    Vector step = Vector::Zero(gradient.size());
    for (Index turn = 0; turn < 200 * step.size(); ++turn) {
      const Index a = turn % step.size();
      const double curvature = hessian(a, a);
      const double slope = gradient[a] + hessian.col(a).dot(step) - curvature * step[a];
      const double downhill = slope + curvature * step[a] > 0 ? low[a] : high[a];
      step[a] = curvature > 0 ? std::clamp(-slope / curvature, low[a], high[a]) : downhill;
    }
    return step;
  }
};

// Returns the quadratic model of f at x. The finite differences are taken just inside the box.
QuadraticModel model_at(const Vector& x, double value, const Vector& low, const Vector& high,
                        const Objective& f) {
  const Index d = x.size();
  const Vector centre =
      x.array().max(low.array() + 2 * kDifferenceStep).min(high.array() - 2 * kDifferenceStep);
  const double middle = centre == x ? value : f(centre);
  const auto moved = [&](Index a, double by, Index b = 0, double other = 0) {
    Vector point = centre;
    point[a] += by, point[b] += other;
    return f(point) - middle;
  };
  QuadraticModel out{Vector(d), Matrix(d, d)};
  Vector up(d);
  for (Index a = 0; a < d; ++a) {
    const double down = moved(a, -kDifferenceStep);
    up[a] = moved(a, kDifferenceStep);
    out.gradient[a] = (up[a] - down) / (2 * kDifferenceStep);
    out.hessian(a, a) = (up[a] + down) / square(kDifferenceStep);
    for (Index b = 0; b < a; ++b)
      out.hessian(a, b) = out.hessian(b, a) =
          (moved(a, kDifferenceStep, b, kDifferenceStep) - up[a] - up[b]) / square(kDifferenceStep);
  }
  for (Index a = 0; a < d; ++a) out.gradient[a] += out.hessian.col(a).dot(x - centre);
  return out;
}

}  // namespace

Vector box_minimum(const std::vector<Vector>& starts, const Vector& low, const Vector& high,
                   const Objective& f) {
  // After a step this short, Newton's error is about its square.
  constexpr double kShortStep = 0.1, kMaxStep = 2, kMinGain = 1e-5;
  Vector x = starts[0];
  double value = kInfinity;
  for (const Vector& start : starts) {
    if (const double at_start = f(start); at_start < value) x = start, value = at_start;
  }
  for (Index round = 0; round < 40 && std::isfinite(value); ++round) {
    const QuadraticModel model = model_at(x, value, low, high, f);
    for (double radius = kMaxStep;;) {
      const Vector step = model.minimum((low - x).cwiseMax(-radius), (high - x).cwiseMin(radius));
      if (!(model.at(step) < -kMinGain)) return x;
      const Vector trial = (x + step).cwiseMax(low).cwiseMin(high);
      const double longest = step.cwiseAbs().maxCoeff();
      if (longest < kShortStep) return trial;
      if (const double at_trial = f(trial); at_trial < value) {
        x = trial, value = at_trial;
        break;
      }
      radius = longest / 4;
    }
  }
  return x;
}

}  // namespace hsreg
