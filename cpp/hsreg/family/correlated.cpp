#include "hsreg/family/correlated.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

LatentPrior without_effects(const Dependence& dependence, const Family& family) {
  auto latent = std::make_shared<Latent>(dependence, family.y.size(), family.outputs());
  return {latent, {Vector::Zero(latent->n_components())}};
}

}  // namespace

Correlated::LocalQuadratic::LocalQuadratic(std::shared_ptr<const Family> of, Curvature curvature,
                                           const LatentPrior& effects)
    : base(std::move(of)),
      hessian(std::move(curvature)),
      prior(effects),
      products(prior.latent().products(hessian, base->ignores_intercept())),
      system(prior, products) {}

// With B the inverse for the diagonal bound W, this takes the first two terms of the series M = B +
// B Z'(W - H)Z B + ...
Vector Correlated::LocalQuadratic::solve(const Vector& v) const {
  const Vector first = system.solve(v);
  if (!base->ignores_intercept()) return first;
  const Vector rows = prior.latent().expand(first);
  return first + system.solve(
                     prior.latent().sums(hessian.weights.cwiseProduct(rows) - hessian.apply(rows)));
}

Correlated::Correlated(std::shared_ptr<const Family> base, const Dependence& dependence)
    : Family(base->y, base->weights),
      base_(std::move(base)),
      prior_(without_effects(dependence, *base_)),
      min_gain_(dependence.min_gain) {}

Correlated::Correlated(const Correlated& other, std::shared_ptr<const Family> base,
                       VarianceComponents components)
    : Family(base->y, base->weights),
      base_(std::move(base)),
      prior_(other.prior_.with(std::move(components))),
      min_gain_(other.min_gain_) {}

std::shared_ptr<const Family> Correlated::with_base(std::shared_ptr<const Family> base) const {
  require(base->y.size() == y.size() && base->outputs() == outputs(), "the families do not match");
  std::shared_ptr<Correlated> out(new Correlated(*this, std::move(base), components()));
  if (expansion_) out->expand_at(expansion_->eta, expansion_->u);
  return out;
}

std::shared_ptr<const Correlated::LocalQuadratic> Correlated::local_at(const Vector& eta,
                                                                       bool for_proposals) const {
  if (expansion_ && is_quadratic()) return expansion_->local;
  return std::make_shared<LocalQuadratic>(
      base_, for_proposals ? base_->proposal_curvature(eta) : base_->curvature(eta), prior_);
}

// Predicts the effects' conditional mode from the quadratic approximation at the expansion point.
Correlated::ConditionalMode Correlated::predict_mode(const Vector& eta) const {
  if (!has_effects()) return {Vector::Zero(latent().size()), eta, {}, {}, {}, 0};
  const LocalQuadratic& local = *expansion_->local;
  ConditionalMode at{expansion_->u - local.effects_of(eta - expansion_->eta), {}, {}, {}, {}, 0};
  at.eta = eta + latent().expand(at.u);
  if (expansion_->row_variances.size() > 0)
    at.predicted_eta = at.eta,
    at.curvature_change = base_->curvature(at.eta).weights - local.hessian.weights;
  return at;
}

// Whether a predicted mode needs no Newton step. No family's third derivative exceeds its curvature
// w. So a prediction that moves the rows by d is at most sum(w d^4) / 8 short in log-likelihood,
// which among many rows is negligible.
bool Correlated::is_accurate(const ConditionalMode& predicted) const {
  if (!prior_.components().variances.all()) return false;
  if (is_quadratic()) return true;
  const Array moves = (predicted.eta - expansion_->fitted).array().square() / scale();
  return (expansion_->local->hessian.weights.array() * moves.square()).sum() / 8 <
         kLooseTolerance / 4;
}

// Finds the conditional mode by Newton's method. It keeps the expansion point's Hessian for as long
// as each step gains far less than the one before.
Correlated::ConditionalMode Correlated::refined(ConditionalMode at, const Vector& eta,
                                                double tolerance) const {
  if (!has_effects()) return at.score = base_->score(eta), at;
  std::shared_ptr<const LocalQuadratic> local = expansion_->local;
  for (double round = 0, last_gain = kInfinity;; ++round) {
    // A likelihood that ignores the intercept does not identify a factor's mean, which the prior
    // puts at zero.
    for (Index f = 0; f < latent().n_factors() && ignores_intercept(); ++f) {
      const Vector intercepts = take(at.u, latent().members(f));
      scatter(intercepts.array() - intercepts.mean(), latent().members(f), at.u);
    }
    if (round > 0 || ignores_intercept()) at.eta = eta + latent().expand(at.u);
    at.score = base_->score(at.eta);
    if (is_quadratic() && round > 0) return at;
    const Vector slope = latent().sums(at.score) - prior_.precision_times(at.u);
    Vector step = local->solve(slope);
    const double gain = step.dot(slope) / 2;
    if (!(gain > tolerance) || round == 100)
      return at.remaining_gain = std::min(gain, tolerance), at;
    double longest = step.cwiseAbs().maxCoeff();
    if (!is_quadratic() && (longest > 0.5 * scale() || gain > last_gain / 20)) {
      local = local_at(at.eta), step = local->solve(slope);
      longest = step.cwiseAbs().maxCoeff();
    }
    // The quadratic approximation is good only for steps in eta of about one.
    at.u += step / (has_noise_scale() ? 1 : std::max(1.0, longest)), last_gain = gain;
  }
}

// Returns the part of the loss that is not the base family's, less the log determinant at the
// expansion point. The log determinant is concave in H, and is replaced by its tangent. If its
// change were ignored, effects in small groups would be a third too small.
double Correlated::penalty(const ConditionalMode& at) const {
  const double of_effects = at.u.dot(prior_.precision_times(at.u)) / 2 - at.remaining_gain;
  return of_effects + (at.curvature_change.size() > 0
                           ? expansion_->row_variances.dot(at.curvature_change) / 2
                           : 0);
}

// Returns the gradient of half the log determinant, at a predictor that includes the effects. The
// result is empty if the determinant does not depend on eta.
Vector Correlated::log_det_gradient(const Vector& eta) const {
  if (!has_effects() || expansion_->row_variances.size() == 0) return {};
  return base_->curvature_gradient(eta, expansion_->row_variances) / 2;
}

double Correlated::loss(const Vector& eta) const {
  const ConditionalMode at = is_quadratic() ? predict_mode(eta) : solve(eta, kTightTolerance);
  return base_->loss(at.eta) + penalty(at);
}

double Correlated::profile_loss(const Vector& eta) const {
  ConditionalMode at = predict_mode(eta);
  if (!is_accurate(at)) at = refined(std::move(at), eta, kLooseTolerance);
  return integrate_variances(at, base_->profile_loss(at.eta) + penalty(at));
}

Vector Correlated::score(const Vector& eta) const {
  if (is_quadratic()) return base_->score(predict_mode(eta).eta);
  const ConditionalMode at = solve(eta, kTightTolerance);
  const Vector gradient = log_det_gradient(at.predicted_eta);
  if (gradient.size() == 0) return at.score;
  const LocalQuadratic& local = *expansion_->local;
  return at.score - gradient +
         local.hessian.apply(latent().expand(local.solve(latent().sums(gradient))));
}

// Returns the fraction of the information on a column of independent values that is left beside the
// AR(1) process. It falls to zero as the process takes over the noise, and the slab scales must not
// follow it there.
double Correlated::information_fraction(const Vector& row_weights) const {
  if (!latent().has_ar_process()) return 1;
  const double rho_squared = square(components().autocorrelation);
  const double innovation =
      row_weights.mean() * components().variances[latent().n_factors()] * (1 - rho_squared);
  return 1 - innovation / std::sqrt(square(1 + rho_squared + innovation) - 4 * rho_squared);
}

// Returns the Hessian with the effects integrated out, H - HZMZ'H.
Curvature Correlated::marginal_curvature(const Vector& eta, bool for_proposals) const {
  if (!has_effects()) {
    Curvature base_curvature =
        for_proposals ? base_->proposal_curvature(eta) : base_->curvature(eta);
    return {base_curvature.weights,
            [base_curvature, base = base_](const Vector& v) { return base_curvature.apply(v); }};
  }
  const auto local = local_at(is_quadratic() ? eta : with_effects(eta), for_proposals);
  const Vector& row_weights = local->hessian.weights;
  return {information_fraction(row_weights) * row_weights, [local](const Vector& v) {
            return local->hessian.apply(v - local->prior.latent().expand(local->effects_of(v)));
          }};
}

Curvature Correlated::curvature(const Vector& eta) const { return marginal_curvature(eta, false); }
Curvature Correlated::proposal_curvature(const Vector& eta) const {
  return marginal_curvature(eta, true);
}

Vector Correlated::information(const Vector& eta) const {
  const Vector base_information =
      base_->information(has_noise_scale() ? eta : solve(eta, kLooseTolerance).eta);
  return information_fraction(base_information) * base_information;
}

std::vector<Matrix> Correlated::group_effects(const Vector& eta) const {
  const ConditionalMode at = solve(eta, kTightTolerance);
  const Vector variances = latent().diagonal(local_at(at.eta)->system.covariances());
  std::vector<Matrix> out;
  for (Index f = 0; f < latent().n_factors(); ++f) {
    const Indices& members = latent().members(f);
    Matrix& blups = out.emplace_back(length(members), 2);
    blups.col(0) = take(at.u, members), blups.col(1) = take(variances, members);
  }
  return out;
}

// Noise and effects are drawn, and the effects are then estimated again. Noise that is not normal
// is drawn as the rows' own scores with random signs (a wild bootstrap), which has the right
// variances in any family. A weight above one stands for so many rows, each with its own sign.
Matrix Correlated::random_scores(const Vector& eta, Index count, Random& random) const {
  const ConditionalMode at = solve(eta, kLooseTolerance);
  const auto local = local_at(at.eta);
  Vector sizes = is_quadratic() ? weights.cwiseSqrt() : at.score;
  if (!is_quadratic()) {
    sizes.array() /= weights.array().max(1.0).sqrt().replicate(outputs(), 1);
    sizes /= std::sqrt(information_fraction(local->hessian.weights));
  }
  Matrix out(eta.size(), count);
  for (Index c = 0; c < count; ++c) {
    const Array normals = random.normals(y.size()),
                factors = is_quadratic() ? normals : normals.sign();
    Vector v = sizes;
    for (Index i = 0; i < v.size(); i += y.size()) v.segment(i, y.size()).array() *= factors;
    const Vector u = local->solve(prior_.random_gradient(random) - latent().sums(v));
    out.col(c) = v + local->hessian.apply(latent().expand(u));
  }
  return out;
}

}  // namespace hsreg
