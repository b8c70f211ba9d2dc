#include "hsreg/inclusion/approximation.hpp"

namespace hsreg {
namespace {

// Whether the likelihood is not quadratic, but has so much information that it may be all but so.
bool may_be_nearly_quadratic(const Problem& problem, const Mode& mode) {
  // With less, the quartic term alone is a few hundredths of a nat for an effect at the slab
  // threshold, even in a normal column.
  constexpr double kMinInformation = 500;
  return !mode.family->is_quadratic() && !mode.family->downweights_outliers() &&
         problem.signs.size() == 0 && mode.information >= kMinInformation;
}

}  // namespace

GaussianApproximation::GaussianApproximation(const Problem& problem, const SupportPrior& prior,
                                             const Mode& mode, std::optional<double> noise)
    : problem_(problem),
      prior_(prior),
      family_(mode.family),
      is_uncorrected_(may_be_nearly_quadratic(problem, mode)),
      centre_(problem.eta(problem.checked(mode.fit))),
      quadratic_(is_uncorrected_ ? problem.linearise(*family_, centre_, family_->curvature(centre_))
                                 : problem.approximate(*family_, centre_)),
      evidence_(problem, quadratic_->total, family_->is_quadratic() ? noise : noise.value_or(1),
                mode.information) {
  set_.emplace(quadratic_->design, quadratic_->y);
}

void GaussianApproximation::add_background(BackgroundSettings settings) {
  background_settings_ = std::move(settings);
  background_.emplace(problem_, *quadratic_, *set_, background_settings_, evidence_.information());
  coordinates_.resize(0, 0);
}

bool GaussianApproximation::recentre(const ChainTotals& totals) {
  if (family_->is_least_squares()) return false;
  Vector centre = problem_.eta(mean(totals, !family_->has_noise_scale()));
  // A robust family's residuals keep the fraction of the background that only fits their own noise:
  // see `Correction`. To keep all of it would downweight the rows, and so call for still more
  // background.
  if (background_ && family_->downweights_outliers()) {
    double leverage = 0;
    for (Index s = 1; s < totals.strengths.size(); ++s)
      leverage +=
          totals.strengths[s] / totals.sweeps * posterior_->background_dof(s) / problem_.dof;
    centre += std::max(0.0, 1 - leverage) * (problem_.eta(mean(totals, true)) - centre);
  }
  // If the chains have dropped terms that fitted the groups' means, the variance of the random
  // intercepts at the mode is too small.
  const auto wider = family_->with_larger_variance(centre);
  if (wider) family_ = wider, require_correction();
  if ((family_->is_quadratic() || is_uncorrected_) && !wider) return false;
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
  if (const Index n_cached = coordinates_.cols(); background && n_cached < set_->size()) {
    const Indices& features = set_->features();
    coordinates_.conservativeResize(background->values().size(), set_->size());
    coordinates_.rightCols(set_->size() - n_cached) =
        background->coordinates(Indices(features.begin() + n_cached, features.end()));
  }
  posterior_.emplace(problem_, *set_, prior_, evidence_, background, coordinates_, outside_);
  if (!family_->is_least_squares() || problem_.signs.size() > 0)
    correction_.emplace(problem_, *family_, *quadratic_, centre_, *set_, *posterior_, background);
}

Fit GaussianApproximation::mean(const ChainTotals& totals, bool with_background) const {
  Vector coef = Vector::Zero(problem_.cols());
  if (background_ && with_background) {
    Vector shrunk = Vector::Zero(background_->values().size());
    for (Index s = 1; s < totals.coef.cols(); ++s) {
      if (totals.strengths[s] == 0) continue;
      const Vector part = posterior_->shrunk(s, totals.strengths[s] * background_->y(),
                                             first_indices(set_->size()), totals.coef.col(s));
      shrunk.tail(part.size()) += part;
    }
    const Fit background_fit = background_->coef(shrunk / totals.sweeps);
    scatter(background_fit.coef, background_fit.columns, coef);
  }
  const Vector sparse = times(totals.coef, Vector::Constant(totals.coef.cols(), 1 / totals.sweeps));
  for (Index i = 0; i < sparse.size(); ++i) {
    const Index j = set_->features()[i];
    if (problem_.sign(j) * sparse[i] >= 0)
      // The chains do not enforce signs within a group, so they are enforced here.
      coef[j] += sparse[i];
  }
  Fit out = Fit{first_indices(coef.size()), coef, {}}.without_zeros();
  out.unpenalized = quadratic_->unpenalized_coef(problem_.columns.times(out.columns, out.coef));
  if (correction())
    out.unpenalized +=
        quadratic_->design.unpenalized_coef(totals.unpenalized_shift / totals.sweeps);
  return out;
}

Fit GaussianApproximation::with_outside_mean(const Fit& fit, Vector step) const {
  const Design& design = quadratic_->design;
  const Indices all = first_indices(step.size());
  step *= problem_.n_samples / evidence_.information();
  const Vector step_eta = problem_.columns.times(all, step);
  Vector change = step_eta.cwiseProduct(design.root_weights());
  design.project(change);
  // The exact step is proportional to the columns' products with the residual after the step, and
  // not with the present residual. Solving for that shrinks it by 1 / (1 + overlap).
  const double overlap = change.dot(design.dual(change)) / change.dot(residual(fit));
  const double shrinkage = overlap > 0 ? 1 / (1 + overlap) : 0;
  step *= shrinkage;
  scatter(take(step, fit.columns) + fit.coef, fit.columns, step);
  const Vector unpenalized =
      fit.unpenalized + shrinkage * (quadratic_->unpenalized_coef(step_eta) -
                                     quadratic_->unpenalized_coef(0 * step_eta));
  return Fit{all, step, unpenalized}.without_zeros();
}

Vector GaussianApproximation::residual(const Fit& fit) const {
  const Design& design = quadratic_->design;
  return quadratic_->y - design.dual(design.times(fit.columns, fit.coef));
}

}  // namespace hsreg
