#include "hsreg/sampler/means.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/sampler/scale_proposal.hpp"
#include "hsreg/sampler/slice.hpp"
#include "hsreg/util/monitor.hpp"
#include "hsreg/util/truncated.hpp"

namespace hsreg {

MeansChain::MeansChain(Array z, std::shared_ptr<const prior::LocalScale> local, double tau,
                       double tau_scale, uint64_t seed)
    : z_(std::move(z)),
      local_(std::move(local)),
      tau_(tau),
      tau_prior_{tau_scale, false},
      random_(seed) {
  const Array lambda = local_->draw(z_.size(), random_);
  t_squared_ = 1 / (lambda.square() + (z_ / tau).square() * (z_.abs() > 3).cast<double>());
  draw_theta();
}

MeansDraws MeansChain::advance(Index count, Index thin) {
  MeansDraws draws{Matrix(z_.size(), count), Vector(count)};
  for (Index draw = 0; draw < count; ++draw) {
    for (Index i = 0; i < thin; ++i) step(), Monitor::checkpoint(1);
    draws.theta.col(draw) = theta_, draws.tau[draw] = tau_;
  }
  return draws;
}

void MeansChain::step() {
  if (auto drawn = local_->update(t_squared_, (theta_ / tau_).square(), random_)) {
    t_squared_ = std::move(*drawn);
    if (tau_prior_.scale > 0) move_tau_given_theta();
    redraw_scales_without_theta();
  } else {
    jump_and_walk_scales();
  }
  if (tau_prior_.scale > 0) move_tau_without_theta();
  draw_theta();
}

void MeansChain::draw_theta() {
  const Array variance = 1 / (1 + t_squared_ / square(tau_));
  theta_ = variance * z_ + variance.sqrt() * random_.normals(z_.size());
}

void MeansChain::move_tau_given_theta() {
  const double u = random_.uniform(), rate = (t_squared_ * theta_.square()).sum() / 2;
  const double bound = (1 / square(tau_) + (1 - u) / square(tau_prior_.scale)) / u;
  const double shape = static_cast<double>(z_.size() + 1) / 2;
  tau_ = std::sqrt(rate / truncated_gamma(shape, rate * bound, random_));
}

void MeansChain::redraw_scales_without_theta() {
  const Array proposed = local_->draw(z_.size(), random_).square().inverse();
  const Array loss = likelihood_loss(square(tau_) / t_squared_, square(tau_) / proposed);
  t_squared_ = (loss < 2 * random_.exponentials(z_.size())).select(proposed, t_squared_);
}

void MeansChain::jump_and_walk_scales() {
  // The random walk's step is about twice the posterior sd of a signal's log scale.
  constexpr double kWalk = 1.5;
  const Index count = z_.size();
  Array scales = tau_ / t_squared_.sqrt();
  const auto offer = [&](const Array& next, const Array& log_ratio) {
    const Array loss = likelihood_loss(scales.square(), next.square()) / 2 - log_ratio;
    scales = (loss < random_.exponentials(count)).select(next, scales);
  };
  const ScaleProposal proposal{*local_, Array::Constant(count, tau_),
                               z_.abs().max(ScaleProposal::kSignalThreshold)};
  const Array jumped = proposal.draw(random_);
  offer(jumped, proposal.ratio(jumped).in_logs() - proposal.ratio(scales).in_logs());

  const Array steps = kWalk * random_.normals(count), walked = scales * exps(steps);
  offer(walked, steps + local_->density(walked / tau_).in_logs() -
                    local_->density(scales / tau_).in_logs());
  t_squared_ = (tau_ / scales).square();
}

Array MeansChain::likelihood_loss(const Array& now, const Array& next) const {
  return logs((1 + next) / (1 + now)) + z_.square() * (1 / (1 + next) - 1 / (1 + now));
}

void MeansChain::move_tau_without_theta() {
  const Array variance = square(tau_) / t_squared_;
  const auto log_density = [&](double log_multiplier) {
    const Array total = 1 + std::exp(2 * log_multiplier) * variance;
    return tau_prior_.log_density(tau_ * std::exp(log_multiplier)) -
           (sum_of_logs(total) + (z_.square() / total).sum()) / 2;
  };
  tau_ *= std::exp(overrelaxed_step(0.5, log_density, random_));
}

}  // namespace hsreg
