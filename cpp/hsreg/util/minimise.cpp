#include "hsreg/util/minimise.hpp"

namespace hsreg {
namespace {

constexpr double kProbe = 0.02;  // the step of the differences

struct Parabola {
  Vector gradient;
  Matrix hessian;

  double at(const Vector& step) const {
    double sum = 0;
    for (Index a = 0; a < step.size(); ++a)
      sum += step[a] * (gradient[a] + hessian.col(a).dot(step) / 2);
    return sum;
  }

  // Its lowest point in a box around zero, by one coordinate at a time. It need not be convex.
  Vector minimum(const Vector& low, const Vector& high) const {
    Vector step = Vector::Zero(gradient.size());
    for (Index turn = 0; turn < 200 * step.size(); ++turn) {
      const Index a = turn % step.size();
      const double bend = hessian(a, a);
      const double slope = gradient[a] + hessian.col(a).dot(step) - bend * step[a];
      const double downhill = slope + bend * step[a] > 0 ? low[a] : high[a];
      step[a] = bend > 0 ? std::clamp(-slope / bend, low[a], high[a]) : downhill;
    }
    return step;
  }
};

// The differences are taken just inside the box.
Parabola parabola_at(const Vector& x, double value, const Vector& low, const Vector& high,
                     const Objective& f) {
  const Index d = x.size();
  const Vector centre = x.array().max(low.array() + 2 * kProbe).min(high.array() - 2 * kProbe);
  const double middle = centre == x ? value : f(centre);
  const auto moved = [&](Index a, double by, Index b = 0, double other = 0) {
    Vector point = centre;
    point[a] += by, point[b] += other;
    return f(point) - middle;
  };
  Parabola out{Vector(d), Matrix(d, d)};
  Vector up(d);
  for (Index a = 0; a < d; ++a) {
    const double down = moved(a, -kProbe);
    up[a] = moved(a, kProbe);
    out.gradient[a] = (up[a] - down) / (2 * kProbe);
    out.hessian(a, a) = (up[a] + down) / square(kProbe);
    for (Index b = 0; b < a; ++b)
      out.hessian(a, b) = out.hessian(b, a) =
          (moved(a, kProbe, b, kProbe) - up[a] - up[b]) / square(kProbe);
  }
  for (Index a = 0; a < d; ++a) out.gradient[a] += out.hessian.col(a).dot(x - centre);
  return out;
}

}  // namespace

Vector box_minimum(const std::vector<Vector>& starts, const Vector& low, const Vector& high,
                   const Objective& f) {
  // After a step this short, Newton's error is about its square.
  constexpr double kShort = 0.1, kLongest = 2, kLeastGain = 1e-5;
  Vector x = starts[0];
  double value = kInfinity;
  for (const Vector& start : starts) {
    if (const double own = f(start); own < value) x = start, value = own;
  }
  for (Index round = 0; round < 40 && std::isfinite(value); ++round) {
    const Parabola parabola = parabola_at(x, value, low, high, f);
    for (double radius = kLongest;;) {
      const Vector step =
          parabola.minimum((low - x).cwiseMax(-radius), (high - x).cwiseMin(radius));
      if (!(parabola.at(step) < -kLeastGain)) return x;
      const Vector trial = (x + step).cwiseMax(low).cwiseMin(high);
      const double longest = step.cwiseAbs().maxCoeff();
      if (longest < kShort) return trial;
      if (const double there = f(trial); there < value) {
        x = trial, value = there;
        break;
      }
      radius = longest / 4;
    }
  }
  return x;
}

}  // namespace hsreg
