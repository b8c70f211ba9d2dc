// Updates of the largest local scales that work however small the noise is. Each column gets a base
// scale below a cutoff: its own, or for a column in the tail a fresh draw from the prior. The base
// parts of all coefficients are integrated out and act as noise. On the design whitened for that
// noise, what remains is a spike-and-slab regression, whose sweeps are cheap and mix well.
#pragma once

#include "hsreg/design/ridge.hpp"
#include "hsreg/family/problem.hpp"
#include "hsreg/linalg/vectors.hpp"
#include "hsreg/sampler/scale_proposal.hpp"
#include "hsreg/sampler/state.hpp"

namespace hsreg {

class TailSweeps {
 public:
  // The sum of s_j^2 |z_j|^2 must be below `max_trace`, and stays there.
  TailSweeps(const Problem& problem, const SamplerModel& model, const Indices& columns,
             const SamplerState& state, double max_trace, Random& random)
      : model_(model),
        dof_(problem.dof),
        columns_(columns),
        random_(random),
        sigma_(state.sigma),
        cutoff_(kCutoff * static_cast<double>(length(columns)) / problem.dof),
        below_cutoff_(model.local->cdf(cutoff_)),
        global_(state.tau * take(problem.prior_scale, columns)),
        sizes_(global_.square() * take(problem.squared_norms, columns).array()),
        lambda_(take(state.scales, columns) / global_),
        base_(lambda_),
        room_(max_trace - (sizes_ * lambda_.square()).sum()),
        coef_(Array::Zero(lambda_.size())) {
    for (Index c = 0; c < base_.size(); ++c) {
      if (lambda_[c] < cutoff_) continue;
      while (base_[c] >= cutoff_) base_[c] = model.local->draw(1, random)[0];
      const double share = 1 - square(base_[c] / lambda_[c]);
      coef_[c] = share * state.coef[columns[c]] +
                 sigma_ * global_[c] * base_[c] * std::sqrt(share) * random.normal();
    }
  }

  Vector scales() const { return global_ * lambda_; }

  // Returns the lower triangle of Z S^2 Z' at the new scales. The coefficients, and sigma
  // unless it is fixed, must then be drawn anew.
  Matrix run(const Quadratic& quadratic) {
    Matrix kernel = weighted_kernel(quadratic.design, columns_, global_ * base_);
    whiten(quadratic, kernel);
    for (int round = 0; round < kSweeps; ++round) {
      Monitor::checkpoint();
      sweep();
      if (model_.sample_sigma) draw_sigma();
    }
    Indices tail;
    for (Index c = 0; c < base_.size(); ++c) {
      if (lambda_[c] != base_[c]) tail.push_back(c);
    }
    const Vector extra = take(extra_variance(lambda_), tail).sqrt();
    for (Index& c : tail) c = columns_[c];
    return kernel += weighted_kernel(quadratic.design, tail, extra);
  }

 private:
  // With this cutoff, the tail holds about one column for every four rows.
  static constexpr double kCutoff = 2;
  static constexpr int kSweeps = 20;

  Array extra_variance(const Array& lambda) const {
    return global_.square() * (lambda - base_) * (lambda + base_);
  }

  void whiten(const Quadratic& quadratic, Matrix noise) {
    noise.diagonal().array() += 1;
    const Cholesky cholesky(noise);
    z_.resize(noise.rows(), length(columns_));
    for_each_block(z_.cols(), 256, 1, [&](Index begin, Index end) {
      quadratic.design.gather(columns_.data() + begin, z_.middleCols(begin, end - begin));
      cholesky.whiten(z_.middleCols(begin, end - begin));
    });
    norms_ = z_.colwise().squaredNorm();
    residual_ = cholesky.solve_lower(quadratic.y) - times(z_, coef_.matrix());
  }

  ScaleCandidates assess(const Array& lambda) const {
    prior::Densities ratio = model_.local->density(lambda);
    const Array in_tail = ratio.values * lambda.square() / cutoff_;
    ratio.values = (lambda == base_).select(2 * below_cutoff_, in_tail);
    if (ratio.has_factors()) ratio.log_factors = (lambda == base_).select(0, ratio.log_factors);
    return {extra_variance(lambda), norms_, std::move(ratio)};
  }

  // Each column gets a proposal from a Pareto distribution on the tail. A column that is already in
  // the tail is proposed its base scale instead, half the time.
  void sweep() {
    const Index count = lambda_.size();
    const Array pareto = cutoff_ / random_.uniforms(count), coin = random_.uniforms(count);
    const Array proposed = (lambda_ != base_ && coin < 0.5).select(base_, pareto);
    const ScaleCandidates now = assess(lambda_), next = assess(proposed);
    const Array threshold = acceptance_thresholds(now, next, sigma_, random_);
    for (Index c = 0; c < count; ++c) {
      const double d = dot(&z_(0, c), residual_.data(), z_.rows()) + norms_[c] * coef_[c];
      const double growth = sizes_[c] * (square(proposed[c]) - square(lambda_[c]));
      const bool accept =
          d * d * (next.variance[c] - now.variance[c]) > threshold[c] && growth < room_;
      if (!accept && now.variance[c] == 0) continue;
      if (accept) lambda_[c] = proposed[c], room_ -= growth;
      const double variance = (accept ? next : now).variance[c];
      const double coef = variance * d + sigma_ * std::sqrt(variance) * random_.normal();
      add_multiple(coef_[c] - coef, &z_(0, c), residual_.data(), z_.rows());
      coef_[c] = coef;
    }
  }

  void draw_sigma() {
    const Array extra = extra_variance(lambda_);
    const double squares =
        residual_.squaredNorm() + (extra > 0).select(coef_.square() / extra, 0).sum();
    const double count = dof_ + static_cast<double>((extra > 0).count()) + model_.noise_dof;
    sigma_ = std::sqrt((squares + model_.noise_squares) / (2 * random_.gamma(count / 2)));
  }

  const SamplerModel& model_;
  double dof_;
  const Indices& columns_;
  Random& random_;
  double sigma_, cutoff_, below_cutoff_;
  Array global_, sizes_, lambda_, base_;
  double room_;
  Array coef_;  // The part of each coefficient beyond its base part.
  Matrix z_;
  Array norms_;
  Vector residual_;
};

}  // namespace hsreg
