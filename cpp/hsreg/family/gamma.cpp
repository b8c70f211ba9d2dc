#include "hsreg/family/gamma.hpp"

#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

Gamma::Gamma(Vector amounts, Vector row_weights, double dispersion, double temperature,
             bool estimate)
    : Family(std::move(amounts), std::move(row_weights)),
      total_weight_(weights.sum()),
      dispersion_(dispersion),
      mean_deviance_(dispersion / temperature),
      temperature_(temperature),
      estimate_(estimate) {
  require(dispersion > 0 && temperature > 0 && (y.array() > 0).all(),
          "the gamma family needs positive amounts and a positive dispersion");
  log_y_ = logs(y.array());
}

// The bound keeps a wild trial step finite, so that the line search can reject it.
Array Gamma::log_ratios(const Vector& eta) const { return (log_y_ - eta.array()).min(300.0); }

// Near a ratio of one, exp(u) - 1 - u cancels, and a small dispersion would magnify what rounding
// leaves. Its series takes over there.
double Gamma::deviance(const Vector& eta) const {
  const Array log_ratio = log_ratios(eta), ratio = exps(log_ratio.max(-600.0));
  double sum = 0;
  for (Index i = 0; i < ratio.size(); ++i) {
    const double u = log_ratio[i];
    sum += weights[i] * (std::abs(u) < 1e-3 ? u * u * (1 + u * (1.0 / 3 + u * (1.0 / 12 + u / 60)))
                                            : 2 * (ratio[i] - 1 - u));
  }
  return sum;
}

// Within a support the loss moves with the deviance over the dispersion. Between supports, each at
// its own mean deviance, it moves with the logarithm of that. The slopes agree if the temperature
// is right.
double Gamma::loss_of(double total_deviance) const {
  return (total_deviance - total_weight_ * mean_deviance_) / (2 * dispersion_) +
         total_weight_ * (std::log(mean_deviance_) + 1) / (2 * temperature_);
}

double Gamma::loss(const Vector& eta) const { return loss_of(deviance(eta)); }

// The dispersion may rise in proportion to the deviance, which gives the effects the tails of
// Student's t. It may not fall, since a background of many effects would then fit the noise.
double Gamma::profile_loss(const Vector& eta) const {
  const double found = deviance(eta), expected = total_weight_ * mean_deviance_;
  return loss_of(estimate_ && found > expected ? expected * (1 + std::log(found / expected))
                                               : found);
}

Vector Gamma::score(const Vector& eta) const {
  return weights.array() * (exps(log_ratios(eta).max(-600.0)) - 1) / dispersion_;
}

Curvature Gamma::curvature(const Vector& eta) const {
  // Below this, a row's working response would swamp the digits of the others.
  constexpr double kMinLogRatio = -18;
  return {weights.array() * exps(log_ratios(eta).max(kMinLogRatio)) / dispersion_};
}

Vector Gamma::curvature_gradient(const Vector& eta, const Vector& v) const {
  return -v.cwiseProduct(curvature(eta).weights);
}

Curvature Gamma::proposal_curvature(const Vector& eta) const {
  const Array log_ratio = log_ratios(eta).max(-600.0), ratio = exps(log_ratio);
  const Array lower_bound = (ratio - 1).square() / (2 * (ratio - 1 - log_ratio)).max(1e-8);
  return {weights.array() * ratio.max(lower_bound) / dispersion_};
}

std::vector<FamilyParameter> Gamma::parameters() const {
  // An error in the mean deviance moves the loss in proportion to the number of rows.
  return {{"dispersion", dispersion_, 1e-3},
          {"mean_deviance", mean_deviance_, std::clamp(0.1 / total_weight_, 1e-6, 1e-3)},
          {"temperature", temperature_, 0}};
}

// Without latent effects this is Pearson's statistic over its degrees of freedom. A latent effect
// follows its group's largest amounts, and so hides more of their variance than its degrees of
// freedom say. Under gamma noise and conjugate effects, rows of leverage h leave the statistic at
// dispersion / (1 + h dispersion), which is solved here for the dispersion.
std::shared_ptr<const Family> Gamma::fit_parameters(
    const Vector& eta, const FittedDegreesOfFreedom& fitted_dof) const {
  if (!estimate_) return nullptr;
  // Below this dispersion, the score of an exact fit would be mostly rounding error.
  constexpr double kMinDispersion = 1e-12;
  // That equation has no solution if a few rows hold all of their groups' totals.
  constexpr double kMaxHiddenShare = 0.75;
  const double dof = std::max(0.5, total_weight_ - fitted_dof.count);
  const Array ratio = exps(log_ratios(eta).max(-600.0));
  const double pearson = weights.dot((ratio - 1).square().matrix()) / dof;
  const Vector& variances = fitted_dof.effect_variances;
  const double leverage =
      variances.size() > 0 ? variances.dot(curvature(eta).weights) / total_weight_ : 0;
  auto out = std::make_shared<Gamma>(*this);
  out->dispersion_ =
      std::max(kMinDispersion, pearson / (1 - std::min(leverage * pearson, kMaxHiddenShare)));
  out->mean_deviance_ = std::max(kMinDispersion, deviance(eta) / dof);
  return out;
}

}  // namespace hsreg
