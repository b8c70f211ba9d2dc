// The spread of the latent effects, by restricted maximum likelihood on the working quadratic
// (Breslow and Clayton 1993). Each part of that has the gradient of Laplace's approximation at the
// present spread, so the two agree once it has settled.
#include "hsreg/family/correlated.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/minimise.hpp"

namespace hsreg {
namespace {

// A spread as a point, in coordinates on which its likelihood has about the same width everywhere.
// A factor has the log of 1 + variance * information. A level has the log of its steps' variance
// times the information, and the inverse tanh of its carry.
class Coordinates {
 public:
  Coordinates(const Latent& latent, const Vector& products, const Family& family)
      : low(Vector::Zero(latent.n_components() + latent.has_level())),
        high(low),
        factors_(latent.n_factors()),
        widest_(square(3 * family.widest_sd())),
        information_(latent.n_components()) {
    // Beyond these, the noise is nothing beside a factor or a level, or the level beside the noise.
    constexpr double kMostInflation = 18, kMostStep = 7, kLeastStep = -16, kMostCarry = 5;
    const Array diagonal = latent.diagonal(products);
    for (Index f = 0; f < information_.size(); ++f) {
      information_[f] = std::max(take(diagonal, latent.members(f)).mean(), 1e-300);
      high[f] = std::clamp(std::log1p(widest_ * information_[f]), 1.0, kMostInflation);
    }
    if (!latent.has_level()) return;
    low[factors_] = kLeastStep, high[factors_] = kMostStep, high[factors_ + 1] = kMostCarry;
    // A level that kept less would be each row's own, which classes cannot show, and which counts
    // have in their dispersion.
    constexpr double kLeastCarry = 0.5;
    low[factors_ + 1] = !family.has_noise_scale() ? std::atanh(kLeastCarry)
                        : latent.may_alternate()  ? -kMostCarry
                                                  : 0;
  }

  Spread spread_at(const Vector& x) const {
    Spread out{Vector::Zero(information_.size())};
    for (Index f = 0; f < factors_; ++f)
      out.variances[f] = std::max(0.0, std::expm1(x[f])) / information_[f];
    if (x.size() == factors_ || x[factors_] == low[factors_]) return out;
    out.carry = std::tanh(x[factors_ + 1]);
    out.variances[factors_] =
        std::min(std::exp(x[factors_]) / (1 - square(out.carry)) / information_[factors_], widest_);
    return out;
  }

  Vector of(const Spread& spread) const {
    Vector x = low;
    for (Index f = 0; f < factors_; ++f) x[f] = std::log1p(spread.variances[f] * information_[f]);
    if (x.size() > factors_ && spread.variances[factors_] > 0) {
      x[factors_] = std::log(spread.variances[factors_] * information_[factors_] *
                             (1 - square(spread.carry)));
      x[factors_ + 1] = std::atanh(spread.carry);
    }
    return x.cwiseMax(low).cwiseMin(high);
  }

  // The present point; and as a level of no variance has no carry to improve, some levels to try.
  std::vector<Vector> starts(Spread spread) const {
    std::vector<Vector> out{of(spread)};
    if (low.size() == factors_ || spread.variances[factors_] > 0) return out;
    for (const double carry : {-0.5, 0.5, 0.9, 0.99}) {
      for (const double ratio : {0.03, 0.3, 3.0}) {
        spread.carry = carry, spread.variances[factors_] = ratio / information_[factors_];
        out.push_back(of(spread));
      }
    }
    return out;
  }

  Vector low, high;

 private:
  Index factors_;
  double widest_;
  Array information_;  // of a component's typical effect
};

// With this many groups, taking their variance as known moves the odds of a z-score of 4.5 by a
// tenth of a nat.
bool has_few_groups(const Latent& latent, Index factor, Index outputs) {
  constexpr Index kManyGroups = 1000;
  return length(latent.members(factor)) < kManyGroups * outputs;
}

}  // namespace

Spread Correlated::best_spread(const Vector& eta, const Solved& at, const Matrix& directions,
                               double dof) const {
  const auto local = local_at(at.eta);
  const Vector& w = local->hessian.weights;
  // With a noise scale it is weighted least squares, whose weights discount the rows that a t does.
  const double rss = has_noise_scale() ? w.dot((y - eta).cwiseAbs2()) : 0;
  const Vector shared = at.eta - eta;
  const Vector target =
      latent().sums(has_noise_scale()     ? Vector(w.cwiseProduct(y - eta))
                    : ignores_intercept() ? Vector(at.score + w.cwiseProduct(shared))
                                          : Vector(at.score + local->hessian.apply(shared)));
  Vector tilt = log_det_gradient(at.eta);
  if (tilt.size() > 0) tilt = latent().sums(tilt);
  std::vector<std::pair<Vector, double>> spent;
  for (Index c = 0; c < directions.cols(); ++c) {
    Vector sums = latent().sums(local->hessian.apply(directions.col(c)));
    const double lost = local->system.quadratic(sums);
    spent.emplace_back(std::move(sums), lost);
  }

  const Coordinates coordinates(latent(), local->products, *this);
  const auto cost = [&](const Vector& x) {
    const LatentSystem system(prior_.with(coordinates.spread_at(x)), local->products);
    const Vector u = system.solve(target);
    double sum = system.log_det() + (tilt.size() > 0 ? 2 * tilt.dot(u) : 0);
    sum += has_noise_scale() ? dof * std::log(std::max(rss - target.dot(u), 1e-13 * rss) + 1e-300)
                             : -target.dot(u);
    // The log of each fitted direction's information, which was one. It is kept finite, since for
    // coupled rows the loss of information is only approximate.
    constexpr double kTrusted = 0.9;
    for (const auto& [sums, lost] : spent)
      sum += std::log1p(kTrusted * std::max(lost - system.quadratic(sums), -1.0)) / kTrusted;
    return sum / 2;
  };
  const Vector best =
      box_minimum(coordinates.starts(spread()), coordinates.low, coordinates.high, cost);
  const bool is_worth_it = least_gain_ == 0 || cost(best) + least_gain_ < cost(coordinates.low);
  return coordinates.spread_at(is_worth_it ? best : coordinates.low);
}

std::shared_ptr<const Family> Correlated::tuned(const Vector& eta, const Spent& spent) const {
  const Solved at = solve(eta, kExactly);
  const double dof = std::max(1.0, weights.sum() - spent.count);
  std::shared_ptr<Correlated> out(
      new Correlated(*this, base_, best_spread(eta, at, spent.directions(), dof)));
  out->anchor_at(eta, at.u);
  if (is_quadratic()) return out;
  // The effects take degrees of freedom from the base's own scale or shape.
  const Anchor& anchor = *out->anchor_;
  const Vector variances = anchor.row_variances.size() > 0
                               ? anchor.row_variances
                               : latent().row_variances(anchor.local->system.covariances());
  const Spent more{spent.count + variances.dot(anchor.local->hessian.weights), {}};
  const auto base = base_->tuned(anchor.fitted, more);
  return base ? out->around(base) : out;
}

std::shared_ptr<const Family> Correlated::widened(const Vector& eta) const {
  constexpr double kNotableRise = 0.4;  // in a coordinate: by half
  if (!has_doubtful_variance()) return nullptr;
  const Solved at = solve(eta, kExactly);
  const Spread wider = best_spread(eta, at, {}, weights.sum());
  const Coordinates coordinates(latent(), anchor_->local->products, *this);
  const Vector rise = coordinates.of(wider) - coordinates.of(spread());
  if (rise.head(latent().n_factors()).maxCoeff() < kNotableRise) return nullptr;
  std::shared_ptr<Correlated> out(new Correlated(*this, base_, wider));
  out->anchor_at(eta, at.u);
  return out;
}

void Correlated::anchor_at(const Vector& eta, Vector near) {
  const auto anchor = std::make_shared<Anchor>();
  anchor->eta = eta, anchor->u = (prior_.sds() > 0).select(near, 0);
  anchor->local = local_at(eta + latent().expand(anchor->u));
  anchor_ = anchor;
  const Solved at = solve(eta, kExactly);
  anchor->u = at.u, anchor->fitted = at.eta, anchor->local = local_at(at.eta);
  if (has_effects() && base_->has_curvature_gradient())
    anchor->row_variances = latent().row_variances(anchor->local->system.covariances());
}

bool Correlated::has_doubtful_variance() const {
  for (Index f = 0; f < latent().n_factors() && anchor_; ++f) {
    if (has_few_groups(latent(), f, outputs())) return true;
  }
  return false;
}

Array Correlated::Doubt::rises(const Correlated& family, const Solved& at) const {
  const Latent& latent = family.latent();
  const Indices& members = latent.members(factor);
  // Without their prior, the estimates would be these over the information.
  const double variance = family.prior_.spread().variances[factor];
  const Array u = take(at.u, members);
  const Array sums = information * u + (variance > 0 ? Array(u / variance)
                                                     : Array(take(latent.sums(at.score), members)));
  Array gains = sums.square();
  if (at.change.size() > 0) gains -= take(latent.sums(at.change), members).array();
  const auto fall = [&](double v) { return v * (gains / (1 + v * information)).sum() / 2; };
  const double now = fall(variance);
  return Array::NullaryExpr(
      length(points), [&](Index p) { return now - fall(points[p].variance) - points[p].error; });
}

std::vector<Correlated::Doubt> Correlated::find_doubts() const {
  const Local& local = *anchor_->local;
  const Coordinates coordinates(latent(), local.products, *this);
  // A variance of zero would hide the groups' information.
  constexpr double kLeastInflation = 1e-5;
  Vector x = coordinates.of(spread());
  x.head(latent().n_factors()) = x.head(latent().n_factors()).cwiseMax(kLeastInflation);
  const Spread visible = coordinates.spread_at(x);
  const Array variances =
      latent().diagonal(LatentSystem(prior_.with(visible), local.products).covariances());
  const Solved at = solve(anchor_->eta, kExactly);
  const double least = base_->loss(at.eta) + penalty(at);

  std::vector<Doubt> out;
  for (Index f = 0; f < latent().n_factors(); ++f) {
    const Array a = (1 / take(variances, latent().members(f)) - 1 / visible.variances[f]).max(0.0);
    if (!has_few_groups(latent(), f, outputs()) || !(a.mean() > 0)) continue;
    // The points are half a standard error apart near the estimate, and ever wider beyond. The
    // prior is uniform in the coordinate.
    Doubt& doubt = out.emplace_back(Doubt{f, a, {}});
    const double now = std::log1p(spread().variances[f] * a.mean());
    const double error = std::sqrt(2 / real(a.size()));
    Spread other = spread();
    Vector near = at.u;
    for (double point = -5; point <= 12; ++point) {
      other.variances[f] = std::expm1(now + 2 * error * std::sinh(point / 3)) / a.mean();
      if (other.variances[f] < 0 || other.variances[f] > square(3 * widest_sd())) continue;
      Correlated there(*this, base_, other);
      there.anchor_at(anchor_->eta, near), near = there.anchor_->u;
      const double log_weight = std::log(std::cosh(point / 3)) + (log_det() - there.log_det()) / 2;
      const double rise = base_->loss(there.anchor_->fitted) - least +
                          near.dot(there.prior_.precision_times(near)) / 2;
      doubt.points.push_back({other.variances[f], log_weight, rise});
    }
    // Until here, each error held the exact rise.
    const Array errors = doubt.rises(*this, at);
    for (Index p = 0; p < errors.size(); ++p) doubt.points[p].error = errors[p];
    if (doubt.points.empty()) out.pop_back();
  }
  return out;
}

// The variances are integrated out, or a term that fits the groups' means would shrink them and so
// inflate its own evidence. Under normal noise the noise is integrated out too, and the result is
// put as the loss that has the same marginal likelihood at this family's own variances.
double Correlated::over_variances(const Solved& at, double loss) const {
  if (!has_doubtful_variance()) return loss;
  std::call_once(anchor_->doubted, [&] { anchor_->doubts = find_doubts(); });
  const double n = weights.sum();
  double gain = 0;
  for (const Doubt& doubt : anchor_->doubts) {
    Array logs = -doubt.rises(*this, at);
    if (is_quadratic()) logs = -n / 2 * hsreg::logs((1 - logs / loss).max(1e-12));
    for (Index p = 0; p < logs.size(); ++p) logs[p] += doubt.points[p].log_weight;
    gain += logs.maxCoeff() + std::log(exps(logs - logs.maxCoeff()).sum());
  }
  return is_quadratic() ? loss * std::exp(-2 * gain / n) : loss - gain;
}

}  // namespace hsreg
