#include "hsreg/inclusion/correction.hpp"

namespace hsreg {

Correction::Correction(const Problem& problem, const Family& family, const Quadratic& quadratic,
                       const Vector& centre, const WorkingSet& set,
                       const SupportPosterior& posterior, const Background* background)
    : problem_(problem),
      family_(family),
      quadratic_(quadratic),
      set_(set),
      posterior_(posterior),
      background_(background),
      rows_(real(length(quadratic.design.weighted_rows()))) {
  if (!background) return;
  target_ = background->y();
  if (!family.has_noise_scale()) {
    const double proposed = quadratic.design.root_weights().squaredNorm();
    excess_curvature_ = 1 - family.curvature(centre).weights.sum() / proposed;
    return;
  }
  // For heavy-tailed noise, Laplace's method errs by a tenth in log-likelihood for each of the
  // background's many effects. So with a noise scale, the background only offsets the terms'
  // departure from the centre.
  Vector fitted = (centre - problem.offset).cwiseProduct(quadratic.design.root_weights());
  quadratic.design.project(fitted);
  target_ = background->coordinates(quadratic.design.dual(fitted));
}

Draw Correction::draw(const Conditional& conditional, const Deviates& deviates) const {
  const double sigma = std::sqrt(posterior_.evidence().noise_variance(conditional.rss));
  const Vector normals = take(deviates.of_columns, conditional.columns);
  Draw out{conditional.columns, conditional.mean + sigma * conditional.system.solve_upper(normals),
           sigma * deviates.of_unpenalized};
  // A wrong sign has a large but finite cost, so that a chain which starts with several loses them
  // one by one.
  constexpr double kWrongSign = 1e6;
  for (Index c = 0; problem_.signs.size() > 0 && c < out.coef.size(); ++c) {
    const Index j = set_.features()[out.columns[c]];
    if (problem_.terms.width(j) == 1 && problem_.sign(j) * out.coef[c] < 0) ++out.wrong_signs;
  }
  out.log_weight = -kWrongSign * real(out.wrong_signs);
  if (!family_.is_least_squares())
    out.log_weight += log_likelihood_ratio(out, conditional.strength);
  if (std::isnan(out.log_weight)) out.log_weight = -kInfinity;
  return out;
}

double Correction::log_weight_at_mean(const Conditional& conditional) const {
  const Deviates none{Array::Zero(posterior_.candidates().zy.size()), Array::Zero(n_unpenalized())};
  return draw(conditional, none).log_weight;
}

// The background is at its mean given the draw. Integrating over its d degrees of freedom would
// lower the quadratic's log-likelihood by d / 2. The exact likelihood has less curvature by the
// fraction `excess_curvature_`, and so gets that fraction of d / 2 back.
double Correction::log_likelihood_ratio(const Draw& draw, Index strength) const {
  const Design& design = quadratic_.design;
  Vector fitted = set_.times(draw.columns, draw.coef);
  double on_quadratic = draw.unpenalized_shift.squaredNorm() / 2 +
                        posterior_.squared_norm(draw.columns, draw.coef) / 2 -
                        draw.coef.dot(take(posterior_.candidates().zy, draw.columns));
  if (const Index count = posterior_.shrinkage(strength).size(); count > 0) {
    const Array left = posterior_.residual(target_, draw.columns, draw.coef, count);
    const Array shrunk = posterior_.shrinkage(strength) * left;
    fitted += background_->fitted(shrunk);
    const Array residual = left + (background_->y() - target_).tail(count).array();
    on_quadratic += (shrunk * (background_->values().tail(count) * shrunk / 2 - residual)).sum();
  }
  const Vector eta = problem_.offset +
                     design.unweighted(fitted + times(design.basis(), quadratic_.unpenalized_part +
                                                                          draw.unpenalized_shift));
  const Evidence& evidence = posterior_.evidence();
  if (family_.is_quadratic())
    return evidence.log_fit(2 * family_.profile_loss(eta)) -
           evidence.log_fit(quadratic_.total + 2 * on_quadratic);
  return excess_curvature_ * posterior_.background_dof(strength) / 2 +
         (on_quadratic - family_.profile_loss(eta)) / evidence.noise_variance(0);
}

double Correction::work(const Conditional& conditional) const {
  constexpr double kPerRow = 60;  // Each row costs a logarithm and an exponential.
  if (family_.is_least_squares()) return 0;
  const double width =
      real(length(conditional.columns) + posterior_.shrinkage(conditional.strength).size());
  return rows_ * (kPerRow * (family_.is_correlated() ? 2 : 1) + width);
}

}  // namespace hsreg
