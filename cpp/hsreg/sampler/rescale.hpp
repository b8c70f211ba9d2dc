// Moves for tau, sigma and the large coefficients. Given thousands of local scales, tau and sigma
// are pinned; here they move together with all the small coefficients, while the large ones are
// integrated out and then drawn jointly.
//
// Which are small is an auxiliary variable: j is small with probability
//   exp(-precision_j s_j^2) / sqrt(1 + s_j^2 / slab^2),
// a form under which rescaling all of them costs O(1) to evaluate.
#pragma once

#include "hsreg/design/ridge.hpp"
#include "hsreg/family/problem.hpp"
#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/sampler/saturation.hpp"
#include "hsreg/sampler/slice.hpp"
#include "hsreg/sampler/state.hpp"

namespace hsreg {

class Rescale {
 public:
  Rescale(const Problem& problem, const SamplerModel& model, const Saturation& saturation,
          SamplerState& state, Random& random)
      : problem_(problem), model_(model), saturation_(saturation), state_(state), random_(random) {}

  // Returns how many coefficients were large.
  Index run(const Quadratic& quadratic, const Array& precision) {
    choose_large(precision);
    RidgeSystem system(quadratic.design, large_);
    const Array large_scales = take(state_.scales, large_);
    const Vector sd = model_.variances(large_scales).sqrt();
    system.factor(sd);
    const Vector target = state_.residual + system.times(take(state_.coef, large_));
    const Vector small_fit = quadratic.y - target;

    // The dot product of two results of `whiten` is u'K^-1 v. It is a sum of residual and penalty
    // terms, which do not cancel when the noise is tiny.
    const auto whiten = [&](const Vector& v, const Vector& coef) {
      Vector out(v.size() + coef.size());
      out << v - system.times(coef), coef.cwiseQuotient(sd);
      return out;
    };
    const Vector target_coef = system.solve(target), small_coef = system.solve(small_fit);
    const Vector a = whiten(target, target_coef), b = whiten(small_fit, small_coef);
    target_squares_ = a.squaredNorm(), cross_ = a.dot(b), small_squares_ = b.squaredNorm();

    move_scales();
    const double growth = std::exp(log_tau_ + log_sigma_);
    state_.tau *= std::exp(log_tau_), state_.sigma *= std::exp(log_sigma_);
    state_.scales *= std::exp(log_tau_), state_.coef *= growth;

    const Vector coef =
        target_coef - (growth - 1) * small_coef + state_.sigma * system.deviation(random_);
    scatter(large_scales, large_, state_.scales), scatter(coef, large_, state_.coef);
    state_.residual = quadratic.y - growth * small_fit - system.times(coef);
    return length(large_);
  }

 private:
  void choose_large(const Array& precision) {
    const Array squares = state_.scales.square(), hazard = precision * squares;
    Array thresholds = random_.exponentials(squares.size());
    if (model_.slab_precision > 0) thresholds -= 0.5 * logs(1 + model_.slab_precision * squares);
    for (Index j = 0; j < squares.size(); ++j) {
      if (!problem_.columns.usable(j)) continue;
      if (thresholds[j] < hazard[j]) {
        large_.push_back(j);
      } else {
        hazard_ += hazard[j];
        small_coef_squares_ += square(state_.coef[j] / state_.sigma);
      }
    }
    large_lambda_ =
        take(state_.scales, large_) / (state_.tau * take(problem_.prior_scale, large_).array());
  }

  // The terms of the log density, in the logs of the factors on tau and sigma.
  double tau_terms(double log_tau) const {
    const double factor = std::exp(log_tau);
    const prior::Densities density = model_.local->density(large_lambda_ / factor);
    return model_.tau_prior.log_density(state_.tau * factor) +
           saturation_.log_rest(state_.tau * factor) + density.log_product() -
           static_cast<double>(length(large_)) * log_tau -
           square(factor) * (hazard_ + model_.slab_precision * small_coef_squares_ / 2);
  }

  double data_terms(double log_tau, double log_sigma) const {
    const double extra = std::expm1(log_tau + log_sigma);
    const double squares = target_squares_ - extra * (2 * cross_ - extra * small_squares_);
    return -(problem_.dof + model_.noise_dof) * log_sigma -
           (squares + model_.noise_squares) / (2 * square(state_.sigma * std::exp(log_sigma)));
  }

  void move_along(double on_tau, double on_sigma, double width, bool mirror) {
    const auto log_density = [&](double t) {
      const double log_tau = log_tau_ + on_tau * t;
      return (on_tau != 0 ? tau_terms(log_tau) : 0) +
             data_terms(log_tau, log_sigma_ + on_sigma * t);
    };
    const double t = mirror ? overrelaxed_step(width, log_density, random_)
                            : slice_step(width, log_density, random_);
    log_tau_ += on_tau * t, log_sigma_ += on_sigma * t;
  }

  void move_scales() {
    const double noise_width = 2 / std::sqrt(problem_.dof);
    // An overrelaxed step keeps the density nearly constant, so an ordinary slice step is taken now
    // and then.
    const bool mirror = random_.uniform() < 0.9;
    if (model_.sample_tau) move_along(1, 0, 0.5, mirror);
    if (model_.sample_sigma) move_along(0, 1, noise_width, mirror);
    // This direction leaves the small coefficients as they are.
    if (model_.sample_tau && model_.sample_sigma && !mirror) move_along(-1, 1, noise_width, false);
  }

  const Problem& problem_;
  const SamplerModel& model_;
  const Saturation& saturation_;
  SamplerState& state_;
  Random& random_;
  Indices large_;
  Array large_lambda_;
  double hazard_ = 0, small_coef_squares_ = 0;
  double target_squares_ = 0, cross_ = 0, small_squares_ = 0;
  double log_tau_ = 0, log_sigma_ = 0;
};

}  // namespace hsreg
