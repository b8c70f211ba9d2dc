// Estimates the variance components, by restricted maximum likelihood on the working quadratic
// (Breslow and Clayton 1993). Each part of that criterion has the gradient of Laplace's
// approximation at the present estimate, so the two agree at convergence.
#include "hsreg/family/correlated.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/util/minimise.hpp"

namespace hsreg {
namespace {

// A parametrisation of the variance components in which their likelihood has about the same width
// everywhere. A grouping factor has the coordinate log(1 + variance * information). An AR(1)
// process has two: the log of its innovation variance times the information, and the inverse tanh
// of its lag-one autocorrelation.
class VarianceCoordinates {
 public:
  VarianceCoordinates(const Latent& latent, const Vector& products, const Family& family)
      : low(Vector::Zero(latent.n_components() + latent.has_ar_process())),
        high(low),
        factors_(latent.n_factors()),
        max_variance_(square(3 * family.max_prior_sd())),
        information_(latent.n_components()) {
    // These bound the coordinates. Beyond them, the noise is negligible beside a factor or the
    // process, or the process is negligible beside the noise.
    constexpr double kMaxInflation = 18, kMaxLogInnovation = 7, kMinLogInnovation = -16,
                     kMaxAtanhAutocorrelation = 5;
    const Array diagonal = latent.diagonal(products);
    for (Index f = 0; f < information_.size(); ++f) {
      information_[f] = std::max(take(diagonal, latent.members(f)).mean(), 1e-300);
      high[f] = std::clamp(std::log1p(max_variance_ * information_[f]), 1.0, kMaxInflation);
    }
    if (!latent.has_ar_process()) return;
    low[factors_] = kMinLogInnovation, high[factors_] = kMaxLogInnovation,
    high[factors_ + 1] = kMaxAtanhAutocorrelation;
    // A process with less autocorrelation would act as independent noise in each row, which class
    // labels cannot identify, and which counts already have in their dispersion.
    constexpr double kMinAutocorrelation = 0.5;
    low[factors_ + 1] = !family.has_noise_scale()                  ? std::atanh(kMinAutocorrelation)
                        : latent.allows_negative_autocorrelation() ? -kMaxAtanhAutocorrelation
                                                                   : 0;
  }

  VarianceComponents components_at(const Vector& x) const {
    VarianceComponents out{Vector::Zero(information_.size())};
    for (Index f = 0; f < factors_; ++f)
      out.variances[f] = std::max(0.0, std::expm1(x[f])) / information_[f];
    if (x.size() == factors_ || x[factors_] == low[factors_]) return out;
    out.autocorrelation = std::tanh(x[factors_ + 1]);
    out.variances[factors_] =
        std::min(std::exp(x[factors_]) / (1 - square(out.autocorrelation)) / information_[factors_],
                 max_variance_);
    return out;
  }

  Vector of(const VarianceComponents& components) const {
    Vector x = low;
    for (Index f = 0; f < factors_; ++f)
      x[f] = std::log1p(components.variances[f] * information_[f]);
    if (x.size() > factors_ && components.variances[factors_] > 0) {
      x[factors_] = std::log(components.variances[factors_] * information_[factors_] *
                             (1 - square(components.autocorrelation)));
      x[factors_ + 1] = std::atanh(components.autocorrelation);
    }
    return x.cwiseMax(low).cwiseMin(high);
  }

  // Returns starting points for the optimiser: the present estimate and, if the AR(1) process has
  // no variance, a grid of processes. At zero variance the autocorrelation has no gradient to
  // follow.
  std::vector<Vector> starts(VarianceComponents components) const {
    std::vector<Vector> out{of(components)};
    if (low.size() == factors_ || components.variances[factors_] > 0) return out;
    for (const double autocorrelation : {-0.5, 0.5, 0.9, 0.99}) {
      for (const double ratio : {0.03, 0.3, 3.0}) {
        components.autocorrelation = autocorrelation,
        components.variances[factors_] = ratio / information_[factors_];
        out.push_back(of(components));
      }
    }
    return out;
  }

  Vector low, high;

 private:
  Index factors_;
  double max_variance_;
  Array information_;  // The information on a typical effect of each component.
};

// Whether a factor's variance is uncertain enough to integrate over. With 1,000 groups, taking it
// as known moves the log Bayes factor of a z-score of 4.5 by a tenth.
bool has_few_groups(const Latent& latent, Index factor, Index outputs) {
  constexpr Index kManyGroups = 1000;
  return length(latent.members(factor)) < kManyGroups * outputs;
}

}  // namespace

VarianceComponents Correlated::estimate_components(const Vector& eta, const ConditionalMode& at,
                                                   const Matrix& directions, double dof) const {
  const auto local = local_at(at.eta);
  const Vector& w = local->hessian.weights;
  // With a noise scale the criterion is weighted least squares, and a robust family's weights
  // discount its outliers.
  const double rss = has_noise_scale() ? w.dot((y - eta).cwiseAbs2()) : 0;
  const Vector effects = at.eta - eta;
  const Vector target =
      latent().sums(has_noise_scale()     ? Vector(w.cwiseProduct(y - eta))
                    : ignores_intercept() ? Vector(at.score + w.cwiseProduct(effects))
                                          : Vector(at.score + local->hessian.apply(effects)));
  Vector log_det_slope = log_det_gradient(at.eta);
  if (log_det_slope.size() > 0) log_det_slope = latent().sums(log_det_slope);
  std::vector<std::pair<Vector, double>> fitted_directions;
  for (Index c = 0; c < directions.cols(); ++c) {
    Vector sums = latent().sums(local->hessian.apply(directions.col(c)));
    const double lost = local->system.quadratic(sums);
    fitted_directions.emplace_back(std::move(sums), lost);
  }

  const VarianceCoordinates coordinates(latent(), local->products, *this);
  const auto cost = [&](const Vector& x) {
    const LatentSystem system(prior_.with(coordinates.components_at(x)), local->products);
    const Vector u = system.solve(target);
    double sum = system.log_det() + (log_det_slope.size() > 0 ? 2 * log_det_slope.dot(u) : 0);
    sum += has_noise_scale() ? dof * std::log(std::max(rss - target.dot(u), 1e-13 * rss) + 1e-300)
                             : -target.dot(u);
    // The restricted likelihood adds the log of the information on each fitted direction, which is
    // one at the present estimate. The term is kept finite, since for coupled rows the loss of
    // information is only approximate.
    constexpr double kDamping = 0.9;
    for (const auto& [sums, lost] : fitted_directions)
      sum += std::log1p(kDamping * std::max(lost - system.quadratic(sums), -1.0)) / kDamping;
    return sum / 2;
  };
  const Vector best =
      box_minimum(coordinates.starts(components()), coordinates.low, coordinates.high, cost);
  const bool beats_independence = min_gain_ == 0 || cost(best) + min_gain_ < cost(coordinates.low);
  return coordinates.components_at(beats_independence ? best : coordinates.low);
}

std::shared_ptr<const Family> Correlated::fit_parameters(
    const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const {
  const ConditionalMode at = solve(eta, kTightTolerance);
  const double dof = std::max(1.0, weights.sum() - fitted_dof.count);
  std::shared_ptr<Correlated> out(
      new Correlated(*this, base_, estimate_components(eta, at, fitted_dof.directions(), dof)));
  out->expand_at(eta, at.u);
  if (is_quadratic()) return out;
  // The effects take degrees of freedom from the base's own scale or shape.
  const ExpansionPoint& expansion = *out->expansion_;
  const Vector variances = expansion.row_variances.size() > 0
                               ? expansion.row_variances
                               : latent().row_variances(expansion.local->system.covariances());
  FittedDegreesOfFreedom with_effects_dof{
      fitted_dof.count + variances.dot(expansion.local->hessian.weights), {}};
  if (const Vector gradient = out->log_det_gradient(expansion.fitted); gradient.size() > 0) {
    with_effects_dof.effect_variances = variances;
    with_effects_dof.score_gradient =
        latent().expand(expansion.local->solve(latent().sums(gradient)));
  }
  const auto base = base_->fit_parameters(expansion.fitted, with_effects_dof);
  return base ? out->with_base(base) : out;
}

std::shared_ptr<const Family> Correlated::with_larger_variance(const Vector& eta) const {
  // In a factor's coordinate, this is an increase by about half.
  constexpr double kNotableIncrease = 0.4;
  if (!integrates_variance()) return nullptr;
  const ConditionalMode at = solve(eta, kTightTolerance);
  const VarianceComponents wider = estimate_components(eta, at, {}, weights.sum());
  const VarianceCoordinates coordinates(latent(), expansion_->local->products, *this);
  const Vector rise = coordinates.of(wider) - coordinates.of(components());
  if (rise.head(latent().n_factors()).maxCoeff() < kNotableIncrease) return nullptr;
  std::shared_ptr<Correlated> out(new Correlated(*this, base_, wider));
  out->expand_at(eta, at.u);
  return out;
}

void Correlated::expand_at(const Vector& eta, Vector near) {
  const auto expansion = std::make_shared<ExpansionPoint>();
  expansion->eta = eta, expansion->u = (prior_.sds() > 0).select(near, 0);
  expansion->local = local_at(eta + latent().expand(expansion->u));
  expansion_ = expansion;
  const ConditionalMode at = solve(eta, kTightTolerance);
  expansion->u = at.u, expansion->fitted = at.eta, expansion->local = local_at(at.eta);
  if (has_effects() && base_->has_curvature_gradient())
    expansion->row_variances = latent().row_variances(expansion->local->system.covariances());
}

bool Correlated::integrates_variance() const {
  for (Index f = 0; f < latent().n_factors() && expansion_; ++f) {
    if (has_few_groups(latent(), f, outputs())) return true;
  }
  return false;
}

Array Correlated::VarianceQuadrature::loss_increases(const Correlated& family,
                                                     const ConditionalMode& at) const {
  const Latent& latent = family.latent();
  const Indices& members = latent.members(factor);
  // Without their prior, the groups' estimates would be `sums` divided by the information.
  const double variance = family.prior_.components().variances[factor];
  const Array u = take(at.u, members);
  const Array sums = information * u + (variance > 0 ? Array(u / variance)
                                                     : Array(take(latent.sums(at.score), members)));
  Array gains = sums.square();
  if (at.curvature_change.size() > 0)
    gains -= take(latent.sums(at.curvature_change), members).array();
  const auto loss_decrease = [&](double v) {
    return v * (gains / (1 + v * information)).sum() / 2;
  };
  const double now = loss_decrease(variance);
  return Array::NullaryExpr(length(points), [&](Index p) {
    return now - loss_decrease(points[p].variance) - points[p].error;
  });
}

std::vector<Correlated::VarianceQuadrature> Correlated::make_quadratures() const {
  const LocalQuadratic& local = *expansion_->local;
  const VarianceCoordinates coordinates(latent(), local.products, *this);
  // The variances are kept above zero, since the groups' information cannot be recovered from a
  // variance of zero.
  constexpr double kMinInflation = 1e-5;
  Vector x = coordinates.of(components());
  x.head(latent().n_factors()) = x.head(latent().n_factors()).cwiseMax(kMinInflation);
  const VarianceComponents nonzero = coordinates.components_at(x);
  const Array variances =
      latent().diagonal(LatentSystem(prior_.with(nonzero), local.products).covariances());
  const ConditionalMode at = solve(expansion_->eta, kTightTolerance);
  const double loss_at_estimate = base_->loss(at.eta) + penalty(at);

  std::vector<VarianceQuadrature> out;
  for (Index f = 0; f < latent().n_factors(); ++f) {
    const Array a = (1 / take(variances, latent().members(f)) - 1 / nonzero.variances[f]).max(0.0);
    if (!has_few_groups(latent(), f, outputs()) || !(a.mean() > 0)) continue;
    // The quadrature points are half a standard error apart near the estimate, and ever further
    // apart beyond. The prior is uniform in the factor's coordinate.
    VarianceQuadrature& quadrature = out.emplace_back(VarianceQuadrature{f, a, {}});
    const double now = std::log1p(components().variances[f] * a.mean());
    const double error = std::sqrt(2 / real(a.size()));
    VarianceComponents other = components();
    Vector near = at.u;
    for (double point = -5; point <= 12; ++point) {
      other.variances[f] = std::expm1(now + 2 * error * std::sinh(point / 3)) / a.mean();
      if (other.variances[f] < 0 || other.variances[f] > square(3 * max_prior_sd())) continue;
      Correlated there(*this, base_, other);
      there.expand_at(expansion_->eta, near), near = there.expansion_->u;
      const double log_weight = std::log(std::cosh(point / 3)) + (log_det() - there.log_det()) / 2;
      const double rise = base_->loss(there.expansion_->fitted) - loss_at_estimate +
                          near.dot(there.prior_.precision_times(near)) / 2;
      quadrature.points.push_back({other.variances[f], log_weight, rise});
    }
    // Each `error` now holds the exact increase in the loss, so `loss_increases` returns the
    // approximation's error.
    const Array errors = quadrature.loss_increases(*this, at);
    for (Index p = 0; p < errors.size(); ++p) quadrature.points[p].error = errors[p];
    if (quadrature.points.empty()) out.pop_back();
  }
  return out;
}

// Returns the loss with the factors' variances integrated out. Otherwise a term that fits the
// groups' means would shrink those variances, and so inflate its own evidence. Under normal noise
// the noise variance is integrated out too, and the result is expressed as the loss that has the
// same marginal likelihood at this family's own variances.
double Correlated::integrate_variances(const ConditionalMode& at, double loss) const {
  if (!integrates_variance()) return loss;
  std::call_once(expansion_->quadratures_built,
                 [&] { expansion_->quadratures = make_quadratures(); });
  const double n = weights.sum();
  double gain = 0;
  for (const VarianceQuadrature& quadrature : expansion_->quadratures) {
    Array logs = -quadrature.loss_increases(*this, at);
    if (is_quadratic()) logs = -n / 2 * hsreg::logs((1 - logs / loss).max(1e-12));
    for (Index p = 0; p < logs.size(); ++p) logs[p] += quadrature.points[p].log_weight;
    gain += logs.maxCoeff() + std::log(exps(logs - logs.maxCoeff()).sum());
  }
  return is_quadratic() ? loss * std::exp(-2 * gain / n) : loss - gain;
}

}  // namespace hsreg
