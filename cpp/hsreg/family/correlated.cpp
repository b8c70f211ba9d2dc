#include "hsreg/family/correlated.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Correlated::Correlated(std::shared_ptr<const Family> base, const Dependence& dependence)
    : Family(base->y, base->weights),
      base_(std::move(base)),
      groups_(std::make_shared<Groups>(dependence.groups, outputs())),
      least_gain_(dependence.least_gain) {
  require(dependence.groups.empty() || length(dependence.groups) == y.size(),
          "each row needs a group");
  if (dependence.timeline.previous.empty()) return;
  require(has_noise_scale(), "only a linear model has autoregressive noise");
  series_ = Series(std::make_shared<Timeline>(dependence.timeline), weights, 0);
}

Correlated::Correlated(const Correlated& other, std::shared_ptr<const Family> base, double variance,
                       double carry)
    : Family(base->y, base->weights),
      base_(std::move(base)),
      groups_(other.groups_),
      series_(other.series_.with(weights, carry)),
      least_gain_(other.least_gain_),
      variance_(variance) {}

std::shared_ptr<const Family> Correlated::around(std::shared_ptr<const Family> base) const {
  require(base->y.size() == y.size() && base->outputs() == outputs(), "the families do not match");
  return std::shared_ptr<Family>(new Correlated(*this, std::move(base), variance_, carry()));
}

Vector Correlated::whitened(const Vector& eta) const {
  return carry() == 0 ? eta : Vector(y + series_.whiten(eta - y));
}

Curvature Correlated::unwhitened(Curvature hessian) const {
  if (carry() == 0) return hessian;
  return {hessian.weights, [series = series_, w = hessian.weights](const Vector& v) {
            return series.whiten_transposed(w.cwiseProduct(series.whiten(v)));
          }};
}

Vector Correlated::base_score(const Vector& eta) const {
  return series_.whiten_transposed(base_->score(whitened(eta)));
}

InterceptSystem Correlated::system_at(const Vector& eta, bool for_proposals) const {
  const Vector inner = whitened(eta);
  return {groups_,
          unwhitened(for_proposals ? base_->proposal_curvature(inner) : base_->curvature(inner)),
          variance_, ignores_intercept()};
}

// Newton's method. It keeps the anchor's Hessian for as long as each step gains far less than the
// one before.
Correlated::Solved Correlated::solve(const Vector& eta, double tolerance) const {
  Solved at{Vector::Zero(groups_->count() * outputs()), eta, {}};
  if (variance_ == 0) return at.score = base_score(eta), at;
  std::optional<InterceptSystem> own;
  const InterceptSystem* system = anchor_ ? &anchor_->system : &own.emplace(system_at(eta));
  if (anchor_)
    at.u = anchor_->u - system->solve(groups_->sums(system->hessian_times(eta - anchor_->eta)));
  double last_gain = kInfinity;
  for (Index round = 0;; ++round) {
    // Cox's likelihood cannot see the intercepts' mean, which the prior puts at zero.
    if (ignores_intercept()) at.u.array() -= at.u.mean();
    at.eta = eta + groups_->expand(at.u), at.score = base_score(at.eta);
    const Vector slope = groups_->sums(at.score) - at.u / variance_;
    Vector step = system->solve(slope);
    const double gain = step.dot(slope) / 2;
    if (!(gain > tolerance) || round == (is_quadratic() ? 1 : 100)) return at;
    const bool is_far = step.cwiseAbs().maxCoeff() > 0.5 * scale();
    if (!is_quadratic() && (is_far || gain > last_gain / 20))
      system = &own.emplace(system_at(at.eta)), step = system->solve(slope);
    // The quadratic approximation is good only for steps in eta of about one.
    if (!has_noise_scale()) step = step.cwiseMin(1.0).cwiseMax(-1.0);
    at.u += step, last_gain = gain;
  }
}

double Correlated::loss(const Vector& eta) const {
  const Solved at = solve(eta, kExactly);
  return base_->loss(whitened(at.eta)) + penalty(at.u);
}

// The variance is integrated out, or a term that fits the groups' means would shrink the variance
// and so inflate its own evidence. Under normal noise the noise is integrated out too, and the
// result is put as the loss that has the same marginal likelihood at this family's own variance.
double Correlated::profile_loss(const Vector& eta) const {
  const Solved at = solve(eta, kRoughly);
  const double own = base_->profile_loss(whitened(at.eta)) + penalty(at.u), n = weights.sum();
  if (!has_doubtful_variance()) return own;
  const Array& information = anchor_->system.information();
  const VarianceLikelihood groups{
      information, (groups_->sums(at.score).array() + information * at.u.array()).square()};
  const double fall = groups.fall(variance_);
  Array logs(length(anchor_->variances));
  for (Index v = 0; v < logs.size(); ++v) {
    const auto [variance, log_weight] = anchor_->variances[v];
    const double rise = (fall - groups.fall(variance)) / 2;
    logs[v] =
        log_weight - (is_quadratic() ? n / 2 * std::log(std::max(1 + rise / own, 1e-12)) : rise);
  }
  const double gain = logs.maxCoeff() + std::log(exps(logs - logs.maxCoeff()).sum());
  return is_quadratic() ? own * std::exp(-2 * gain / n) : own - gain;
}

Vector Correlated::score(const Vector& eta) const { return solve(eta, kExactly).score; }

Curvature Correlated::marginal(const Vector& eta, bool for_proposals) const {
  const auto system =
      std::make_shared<InterceptSystem>(system_at(solve(eta, kExactly).eta, for_proposals));
  // Cox's Hessian refers to its family, which must live as long.
  return {system->row_weights(),
          [system, base = base_](const Vector& v) { return system->marginal_times(v); }};
}

Curvature Correlated::curvature(const Vector& eta) const { return marginal(eta, false); }
Curvature Correlated::proposal_curvature(const Vector& eta) const { return marginal(eta, true); }

Vector Correlated::information(const Vector& eta) const {
  return base_->information(whitened(solve(eta, kRoughly).eta));
}

// Noise and intercepts are drawn, and the intercepts then estimated again. Noise that is not normal
// is the rows' own scores with random signs, which has any family's variances.
Matrix Correlated::random_scores(const Vector& eta, Index count, Random& random) const {
  const Vector fitted = solve(eta, kRoughly).eta;
  const InterceptSystem system = system_at(fitted);
  const Vector sizes = is_quadratic() ? weights.cwiseSqrt() : base_->score(whitened(fitted));
  Matrix out(eta.size(), count);
  for (Index c = 0; c < count; ++c) {
    const Array normals = random.normals(y.size()),
                factors = is_quadratic() ? normals : normals.sign();
    Vector v = sizes;
    for (Index i = 0; i < v.size(); i += y.size()) v.segment(i, y.size()).array() *= factors;
    v = series_.whiten_transposed(v);
    if (variance_ > 0) {
      const Vector u = std::sqrt(variance_) * random.normals(system.information().size());
      v += system.hessian_times(groups_->expand(u));
      v -= system.hessian_times(groups_->expand(system.solve(groups_->sums(v))));
    }
    out.col(c) = v;
  }
  return out;
}

}  // namespace hsreg
