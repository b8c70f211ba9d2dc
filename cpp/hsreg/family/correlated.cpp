#include "hsreg/family/correlated.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {
namespace {

LatentPrior without_effects(const Dependence& dependence, const Family& family) {
  auto latent = std::make_shared<Latent>(dependence, family.y.size(), family.outputs());
  return {latent, {Vector::Zero(latent->n_components())}};
}

}  // namespace

Correlated::Local::Local(std::shared_ptr<const Family> of, Curvature curvature,
                         const LatentPrior& effects)
    : base(std::move(of)),
      hessian(std::move(curvature)),
      prior(effects),
      products(prior.latent().products(hessian, base->ignores_intercept())),
      system(prior, products) {}

// With B the inverse for the diagonal bound W, the first two terms of B + B Z'(W - H)Z B + ...
Vector Correlated::Local::solve(const Vector& v) const {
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
      least_gain_(dependence.least_gain) {}

Correlated::Correlated(const Correlated& other, std::shared_ptr<const Family> base, Spread spread)
    : Family(base->y, base->weights),
      base_(std::move(base)),
      prior_(other.prior_.with(std::move(spread))),
      least_gain_(other.least_gain_) {}

std::shared_ptr<const Family> Correlated::around(std::shared_ptr<const Family> base) const {
  require(base->y.size() == y.size() && base->outputs() == outputs(), "the families do not match");
  std::shared_ptr<Correlated> out(new Correlated(*this, std::move(base), spread()));
  if (anchor_) out->anchor_at(anchor_->eta, anchor_->u);
  return out;
}

std::shared_ptr<const Correlated::Local> Correlated::local_at(const Vector& eta,
                                                              bool for_proposals) const {
  if (anchor_ && is_quadratic()) return anchor_->local;
  return std::make_shared<Local>(
      base_, for_proposals ? base_->proposal_curvature(eta) : base_->curvature(eta), prior_);
}

// From the anchor's quadratic.
Correlated::Solved Correlated::guess(const Vector& eta) const {
  if (!has_effects()) return {Vector::Zero(latent().size()), eta, {}, {}, {}, 0};
  const Local& local = *anchor_->local;
  Solved at{anchor_->u - local.effects_of(eta - anchor_->eta), {}, {}, {}, {}, 0};
  at.eta = eta + latent().expand(at.u);
  if (anchor_->row_variances.size() > 0)
    at.start = at.eta, at.change = base_->curvature(at.eta).weights - local.hessian.weights;
  return at;
}

// No curvature changes faster than it is large. So a guess that moves the rows by d is at most
// sum(w d^4) / 8 short, which among many rows is nothing.
bool Correlated::is_close(const Solved& guessed) const {
  if (!prior_.spread().variances.all()) return false;
  if (is_quadratic()) return true;
  const Array moves = (guessed.eta - anchor_->fitted).array().square() / scale();
  return (anchor_->local->hessian.weights.array() * moves.square()).sum() / 8 < kRoughly / 4;
}

// Newton's method. It keeps the anchor's Hessian for as long as each step gains far less than the
// one before.
Correlated::Solved Correlated::refined(Solved at, const Vector& eta, double tolerance) const {
  if (!has_effects()) return at.score = base_->score(eta), at;
  std::shared_ptr<const Local> local = anchor_->local;
  for (double round = 0, last_gain = kInfinity;; ++round) {
    // Cox's likelihood cannot see a factor's mean, which the prior puts at zero.
    for (Index f = 0; f < latent().n_factors() && ignores_intercept(); ++f) {
      const Vector own = take(at.u, latent().members(f));
      scatter(own.array() - own.mean(), latent().members(f), at.u);
    }
    if (round > 0 || ignores_intercept()) at.eta = eta + latent().expand(at.u);
    at.score = base_->score(at.eta);
    if (is_quadratic() && round > 0) return at;
    const Vector slope = latent().sums(at.score) - prior_.precision_times(at.u);
    Vector step = local->solve(slope);
    const double gain = step.dot(slope) / 2;
    if (!(gain > tolerance) || round == 100) return at.missing = std::min(gain, tolerance), at;
    double longest = step.cwiseAbs().maxCoeff();
    if (!is_quadratic() && (longest > 0.5 * scale() || gain > last_gain / 20)) {
      local = local_at(at.eta), step = local->solve(slope);
      longest = step.cwiseAbs().maxCoeff();
    }
    // The quadratic approximation is good only for steps in eta of about one.
    at.u += step / (has_noise_scale() ? 1 : std::max(1.0, longest)), last_gain = gain;
  }
}

// All of the loss but the base's, less the anchor's log determinant. That is concave in H, and is
// taken on its tangent. Without its change, effects in small groups would be a third too small.
double Correlated::penalty(const Solved& at) const {
  const double of_effects = at.u.dot(prior_.precision_times(at.u)) / 2 - at.missing;
  return of_effects + (at.change.size() > 0 ? anchor_->row_variances.dot(at.change) / 2 : 0);
}

// Of half the log determinant, at a predictor with the effects. Empty if it has none.
Vector Correlated::log_det_gradient(const Vector& eta) const {
  if (!has_effects() || anchor_->row_variances.size() == 0) return {};
  return base_->curvature_gradient(eta, anchor_->row_variances) / 2;
}

double Correlated::loss(const Vector& eta) const {
  const Solved at = is_quadratic() ? guess(eta) : solve(eta, kExactly);
  return base_->loss(at.eta) + penalty(at);
}

double Correlated::profile_loss(const Vector& eta) const {
  Solved at = guess(eta);
  if (!is_close(at)) at = refined(std::move(at), eta, kRoughly);
  return over_variances(at, base_->profile_loss(at.eta) + penalty(at));
}

Vector Correlated::score(const Vector& eta) const {
  if (is_quadratic()) return base_->score(guess(eta).eta);
  const Solved at = solve(eta, kExactly);
  const Vector gradient = log_det_gradient(at.start);
  if (gradient.size() == 0) return at.score;
  const Local& local = *anchor_->local;
  return at.score - gradient +
         local.hessian.apply(latent().expand(local.solve(latent().sums(gradient))));
}

// The share that a level leaves of the information on a column of independent values. It falls to
// zero as the level takes over the noise, and the prior's scales must not follow it there.
double Correlated::kept_information(const Vector& row_weights) const {
  if (!latent().has_level()) return 1;
  const double kept = square(spread().carry);
  const double step = row_weights.mean() * spread().variances[latent().n_factors()] * (1 - kept);
  return 1 - step / std::sqrt(square(1 + kept + step) - 4 * kept);
}

// H - HZMZ'H
Curvature Correlated::marginal(const Vector& eta, bool for_proposals) const {
  if (!has_effects()) {
    Curvature own = for_proposals ? base_->proposal_curvature(eta) : base_->curvature(eta);
    return {own.weights, [own, base = base_](const Vector& v) { return own.apply(v); }};
  }
  const auto local = local_at(is_quadratic() ? eta : with_effects(eta), for_proposals);
  const Vector& row_weights = local->hessian.weights;
  return {kept_information(row_weights) * row_weights, [local](const Vector& v) {
            return local->hessian.apply(v - local->prior.latent().expand(local->effects_of(v)));
          }};
}

Curvature Correlated::curvature(const Vector& eta) const { return marginal(eta, false); }
Curvature Correlated::proposal_curvature(const Vector& eta) const { return marginal(eta, true); }

Vector Correlated::information(const Vector& eta) const {
  const Vector own = base_->information(has_noise_scale() ? eta : solve(eta, kRoughly).eta);
  return kept_information(own) * own;
}

std::vector<Matrix> Correlated::group_effects(const Vector& eta) const {
  const Solved at = solve(eta, kExactly);
  const Vector variances = latent().diagonal(local_at(at.eta)->system.covariances());
  std::vector<Matrix> out;
  for (Index f = 0; f < latent().n_factors(); ++f) {
    const Indices& members = latent().members(f);
    Matrix& own = out.emplace_back(length(members), 2);
    own.col(0) = take(at.u, members), own.col(1) = take(variances, members);
  }
  return out;
}

// Noise and effects are drawn, and the effects then estimated again. Noise that is not normal is
// the rows' own scores with random signs, which has any family's variances.
Matrix Correlated::random_scores(const Vector& eta, Index count, Random& random) const {
  const Solved at = solve(eta, kRoughly);
  const auto local = local_at(at.eta);
  Vector sizes = is_quadratic() ? weights.cwiseSqrt() : at.score;
  if (!is_quadratic()) sizes /= std::sqrt(kept_information(local->hessian.weights));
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
