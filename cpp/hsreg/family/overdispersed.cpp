#include "hsreg/family/overdispersed.hpp"

#include "hsreg/util/minimise.hpp"

namespace hsreg {

// Maximises the adjusted profile likelihood, in which each fitted coefficient costs half the log of
// its information (Cox and Reid 1987). Without the adjustment, features that fit the excess
// variance would hide it. Latent effects cost their part of Laplace's approximation, here replaced
// by a function that has its gradient at the present dispersion.
double Overdispersed::best_dispersion(const Array& mean, const FittedDegreesOfFreedom& fitted_dof,
                                      double lowest, double highest) const {
  const Vector& variances = fitted_dof.effect_variances;
  const double n_effects = variances.size() > 0 ? variances.dot(curvatures(mean, dispersion_)) : 0;
  const auto cost = [&](double dispersion) {
    const double adjusted =
        dispersion_loss(mean, dispersion) +
        (fitted_dof.count - n_effects) / 2 * std::log(total_information(mean, dispersion));
    if (!(n_effects > 0)) return adjusted;
    return adjusted + n_effects / 2 * std::log(variances.dot(curvatures(mean, dispersion))) +
           fitted_dof.score_gradient.dot(scores(mean, dispersion));
  };
  const double dispersion = std::exp(golden_minimum(std::log(lowest), std::log(highest), 0.05,
                                                    [&](double x) { return cost(std::exp(x)); }));
  return cost(dispersion) < cost(0) ? dispersion : 0;
}

}  // namespace hsreg
