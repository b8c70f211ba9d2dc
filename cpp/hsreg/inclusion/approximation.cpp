#include "hsreg/inclusion/approximation.hpp"

namespace hsreg {

GaussianApproximation::GaussianApproximation(const Problem& problem, const SupportPrior& prior,
                                             const Mode& mode, std::optional<double> noise)
    : problem_(problem),
      prior_(prior),
      family_(mode.family),
      centre_(problem.eta(problem.checked(mode.fit))),
      quadratic_(problem.approximate(*family_, centre_)),
      evidence_(problem, quadratic_->total, family_->is_quadratic() ? noise : noise.value_or(1),
                mode.information) {
  set_.emplace(quadratic_->design, quadratic_->y);
}

void GaussianApproximation::add_background(BackgroundSettings settings) {
  background_settings_ = std::move(settings);
  background_.emplace(problem_, *quadratic_, background_settings_, evidence_.information());
  coordinates_.resize(0, 0);
}

bool GaussianApproximation::recentre(const Tally& tally) {
  if (family_->is_least_squares()) return false;
  Vector centre = problem_.eta(mean(tally, !family_->has_noise_scale()));
  // A t's residuals keep the share of the background that only fits their own noise: see
  // `Correction`. To keep it all would discount the rows, and so call for still more background.
  if (background_ && family_->downweights_outliers()) {
    double leverage = 0;
    for (Index s = 1; s < tally.strengths.size(); ++s)
      leverage += tally.strengths[s] / tally.sweeps * posterior_->spread(s) / problem_.dof;
    centre += std::max(0.0, 1 - leverage) * (problem_.eta(mean(tally, true)) - centre);
  }
  // If the chains have dropped terms that fitted the groups' means, the mode's variance is too
  // small.
  const auto wider = family_->widened(centre);
  if (wider) family_ = wider;
  if (family_->is_quadratic() && !wider) return false;
  centre_ = centre;
  const Indices features = set_->features();
  quadratic_.emplace(problem_.approximate(*family_, centre_));
  set_.emplace(quadratic_->design, quadratic_->y, features);
  if (background_) add_background(background_settings_);
  evidence_.set_total(quadratic_->total);
  return true;
}

void GaussianApproximation::prepare() {
  const Background* background = this->background();
  if (const Index known = coordinates_.cols(); background && known < set_->size()) {
    const Indices& features = set_->features();
    coordinates_.conservativeResize(background->values().size(), set_->size());
    coordinates_.rightCols(set_->size() - known) =
        background->coordinates(Indices(features.begin() + known, features.end()));
  }
  posterior_.emplace(problem_, *set_, prior_, evidence_, background, coordinates_, outside_);
  if (!family_->is_least_squares() || problem_.signs.size() > 0)
    correction_.emplace(problem_, *family_, *quadratic_, centre_, *set_, *posterior_, background);
}

Fit GaussianApproximation::mean(const Tally& tally, bool with_background) const {
  Vector coef = Vector::Zero(problem_.cols());
  if (background_ && with_background) {
    Vector shrunk = Vector::Zero(background_->values().size());
    for (Index s = 1; s < tally.coef.cols(); ++s) {
      if (tally.strengths[s] == 0) continue;
      const Vector part = posterior_->shrunk(s, tally.strengths[s] * background_->y(),
                                             first_indices(set_->size()), tally.coef.col(s));
      shrunk.tail(part.size()) += part;
    }
    const Fit tiny = background_->coef(shrunk / tally.sweeps);
    scatter(tiny.coef, tiny.columns, coef);
  }
  const Vector sparse = times(tally.coef, Vector::Constant(tally.coef.cols(), 1 / tally.sweeps));
  for (Index i = 0; i < sparse.size(); ++i) {
    const Index j = set_->features()[i];
    if (problem_.sign(j) * sparse[i] >= 0)
      coef[j] += sparse[i];  // in a group, nothing else sees to it
  }
  Fit out = Fit{first_indices(coef.size()), coef, {}}.without_zeros();
  out.free = quadratic_->free_coef(problem_.columns.times(out.columns, out.coef));
  if (correction_) out.free += quadratic_->design.free_coef(tally.free_shift / tally.sweeps);
  return out;
}

Fit GaussianApproximation::moved(const Fit& fit, Vector step) const {
  const Design& design = quadratic_->design;
  const Indices all = first_indices(step.size());
  step *= problem_.n_samples / evidence_.information();
  const Vector plain = problem_.columns.times(all, step);
  Vector change = plain.cwiseProduct(design.root_weights());
  design.project(change);
  // The step is a product with the residual that it leaves, not with the present one.
  const double overlap = change.dot(design.dual(change)) / change.dot(residual(fit));
  const double share = overlap > 0 ? 1 / (1 + overlap) : 0;
  step *= share;
  scatter(take(step, fit.columns) + fit.coef, fit.columns, step);
  const Vector free =
      fit.free + share * (quadratic_->free_coef(plain) - quadratic_->free_coef(0 * plain));
  return Fit{all, step, free}.without_zeros();
}

Vector GaussianApproximation::residual(const Fit& fit) const {
  const Design& design = quadratic_->design;
  return quadratic_->y - design.dual(design.times(fit.columns, fit.coef));
}

}  // namespace hsreg
