// The intercepts' variance and the noise's carry, by restricted maximum likelihood on the working
// quadratic (Breslow and Clayton 1993). The fitted coefficients' log determinant is taken to first
// order, as the sum of b'Hb over the directions b in which they are uncertain. That is exact once
// the parameters have settled.
#include "hsreg/family/correlated.hpp"
#include "hsreg/util/minimise.hpp"

namespace hsreg {
namespace {

// Beyond these, the groups or the series leave under a ten-thousandth of the noise to the rows.
constexpr double kMostLogInflation = 18, kMostCarry = 5;  // the second is an inverse tanh
// With this many, taking the variance as known moves the odds of a z-score of 4.5 by a tenth of a
// nat.
constexpr Index kManyGroups = 1000;
constexpr double kStep = 0.05;

}  // namespace

Correlated::Tuning Correlated::best_variance(const Vector& eta, const Solved& at,
                                             const Matrix& directions, const Series& series,
                                             double dof) const {
  const InterceptSystem present = system_at(at.eta);
  VarianceLikelihood groups{present.information(), {}}, spent{{}, Array::Zero(at.u.size())};
  double rss = 0, cost = series.log_det();
  if (has_noise_scale()) {
    // Weighted least squares, whose weights discount the rows that a t does.
    const Vector& w = present.row_weights();
    const Vector residual = series.whiten(y - eta), ones = series.whiten(Vector::Ones(y.size()));
    const auto sums = [&](const Vector& v) -> Array {
      return groups_->sums(w.cwiseProduct(ones).cwiseProduct(v));
    };
    groups = {sums(ones), sums(residual).square()}, rss = w.dot(residual.cwiseAbs2());
    const Vector old_ones = series_.whiten(Vector::Ones(y.size()));
    const Array old_information = groups_->sums(w.cwiseProduct(old_ones.cwiseAbs2()));
    for (Index c = 0; c < directions.cols(); ++c) {
      Vector direction = series.whiten(directions.col(c));
      // The carry can stretch a direction a thousandfold, so that part is taken as a logarithm.
      // To first order it would hold a series at a random walk once it got there.
      if (const Vector old = series_.whiten(directions.col(c)); series.carry() != carry()) {
        const double norm = w.dot(old.cwiseAbs2()) + 1e-300;
        const double stretch = (w.dot(direction.cwiseAbs2()) + 1e-300) / norm;
        const Array old_sums = groups_->sums(w.cwiseProduct(old_ones).cwiseProduct(old));
        cost += (norm - VarianceLikelihood{old_information, old_sums.square()}.fall(variance_)) *
                std::log(stretch);
        direction /= std::sqrt(stretch);
      }
      cost += w.dot(direction.cwiseAbs2()), spent.squares += sums(direction).square();
    }
  } else {
    const Array inflation = 1 + variance_ * groups.information;
    groups.squares = (groups_->sums(at.score).array() + groups.information * at.u.array()).square();
    for (Index c = 0; c < directions.cols(); ++c)
      spent.squares +=
          (inflation * groups_->sums(present.marginal_times(directions.col(c))).array()).square();
  }
  spent.information = groups.information;
  const auto cost_at = [&](double variance) {
    const double fall = groups.fall(variance);
    const double fit =
        has_noise_scale() ? dof * std::log(std::max(rss - fall, 1e-13 * rss) + 1e-300) : -fall;
    return (cost + fit + groups.log_det(variance) - spent.fall(variance)) / 2;
  };
  const Tuning none{0, cost_at(0)};
  if (groups_->count() == 0 || !(groups.information.mean() > 0)) return none;
  const double most = std::min(kMostLogInflation, groups.log_inflation(square(3 * widest_sd())));
  const double variance =
      groups.variance_at(golden_minimum(0, std::max(most, 3 * kStep), kStep,
                                        [&](double x) { return cost_at(groups.variance_at(x)); }));
  const Tuning best{variance, cost_at(variance) + least_gain_};
  return best.cost < none.cost ? best : none;
}

std::shared_ptr<const Family> Correlated::tuned(const Vector& eta, const Spent& spent) const {
  const Solved at = solve(eta, kExactly);
  const Matrix directions = spent.directions();
  const double dof = std::max(1.0, weights.sum() - spent.count);
  const auto at_carry = [&](double carry) {
    return best_variance(eta, at, directions, series_.with(weights, carry), dof);
  };
  double carry = 0;
  if (series_.has_timeline()) {
    carry = std::tanh(golden_minimum(series_.may_alternate() ? -kMostCarry : 0, kMostCarry, kStep,
                                     [&](double x) { return at_carry(std::tanh(x)).cost; }));
  }
  const double variance = at_carry(carry).variance;
  std::shared_ptr<Correlated> out(new Correlated(*this, base_, variance, carry));
  out->anchor_at(eta, at);
  // The intercepts take degrees of freedom from the base's own scale or shape.
  const Array inflation = variance * out->anchor_->system.information();
  const Spent more{spent.count + (inflation / (1 + inflation)).sum(), {}};
  const Solved there = out->solve(eta, kExactly);
  if (auto base = base_->tuned(out->whitened(there.eta), more)) out->base_ = std::move(base);
  out->anchor_at(eta, there);
  return out;
}

std::shared_ptr<const Family> Correlated::widened(const Vector& eta) const {
  constexpr double kNotableRise = 0.4;  // in the log inflation: by half
  if (!has_doubtful_variance()) return nullptr;
  const Solved at = solve(eta, kExactly);
  const double variance = best_variance(eta, at, {}, series_, weights.sum()).variance;
  const VarianceLikelihood groups{anchor_->system.information(), {}};
  if (groups.log_inflation(variance) < groups.log_inflation(variance_) + kNotableRise)
    return nullptr;
  std::shared_ptr<Correlated> out(new Correlated(*this, base_, variance, carry()));
  out->anchor_at(eta, at);
  out->anchor_at(eta, out->solve(eta, kExactly));
  return out;
}

void Correlated::anchor_at(const Vector& eta, const Solved& near) {
  const auto anchor = std::make_shared<Anchor>(Anchor{eta, near.u, system_at(near.eta), {}});
  const VarianceLikelihood groups{anchor->system.information(), {}};
  log_det_ = series_.log_det() + groups.log_det(variance_);
  // Points for integrating over the variance: half a standard error apart near its estimate, and
  // ever wider beyond. The prior is uniform in the log inflation.
  const double error = std::sqrt(2 / real(std::max<Index>(1, groups.information.size())));
  for (Index point = -5; point <= 12 && groups_->count() > 0 && groups_->count() < kManyGroups;
       ++point) {
    const double x = groups.log_inflation(variance_) + 2 * error * std::sinh(real(point) / 3);
    if (x < 0 || !(groups.information.mean() > 0)) continue;
    const double variance = groups.variance_at(x);
    anchor->variances.emplace_back(variance,
                                   std::log(std::cosh(real(point) / 3)) -
                                       (groups.log_det(variance) - groups.log_det(variance_)) / 2);
  }
  anchor_ = anchor;
}

}  // namespace hsreg
