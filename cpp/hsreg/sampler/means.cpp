#include "hsreg/sampler/means.hpp"

#include "hsreg/linalg/elementwise.hpp"
#include "hsreg/sampler/slice.hpp"
#include "hsreg/sampler/truncated.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg {

MeansChain::MeansChain(Array z, prior::Kind kind, double tau, double tau_scale, uint64_t seed)
    : z_(std::move(z)), kind_(kind), tau_(tau), tau_prior_{tau_scale, false}, random_(seed) {
  const Array lambda = prior::draw_local_scales(kind, z_.size(), random_);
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
  // The conditional of t^2 has shape 1, not the paper's 3/2: t -> t^2 has a Jacobian.
  const Array nu = draw_nu();
  t_squared_ = 2 * random_.exponentials(z_.size()) / ((theta_ / tau_).square() + nu);
  if (tau_prior_.scale > 0) move_tau_given_theta();
  redraw_scales_without_theta();
  if (tau_prior_.scale > 0) move_tau_without_theta();
  draw_theta();
}

Array MeansChain::draw_nu() {
  if (kind_ == prior::Kind::kHorseshoe)
    return 2 * random_.exponentials(z_.size()) / (1 + t_squared_);
  return (t_squared_ / 2).binaryExpr(random_.uniforms(z_.size()), &truncated_exponential);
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
  const Array proposed = prior::draw_local_scales(kind_, z_.size(), random_).square().inverse();
  const Array now = 1 + square(tau_) / t_squared_, next = 1 + square(tau_) / proposed;
  const Array loss = logs(next / now) + z_.square() * (1 / next - 1 / now);
  t_squared_ = (loss < 2 * random_.exponentials(z_.size())).select(proposed, t_squared_);
}

void MeansChain::move_tau_without_theta() {
  const Array variance = square(tau_) / t_squared_;
  const auto log_density = [&](double log_factor) {
    const Array total = 1 + std::exp(2 * log_factor) * variance;
    return tau_prior_.log_density(tau_ * std::exp(log_factor)) -
           (sum_of_logs(total) + (z_.square() / total).sum()) / 2;
  };
  tau_ *= std::exp(overrelaxed_step(0.5, log_density, random_));
}

}  // namespace hsreg
