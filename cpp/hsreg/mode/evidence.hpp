// The posterior mass of a support. The horseshoe's pole makes the height of a mode useless for
// ranking, so the selected coefficients are integrated out at their likeliest scales: exactly for
// the Gaussian family, and by Laplace's method for the others.
#pragma once

#include "hsreg/mode/descent.hpp"
#include "hsreg/mode/support.hpp"

namespace hsreg {

// The squared norm of a typical column under these row weights.
double typical_information(const Problem& problem, const Vector& row_weights);

// The log marginal likelihood on a quadratic is log_fit(rss) - log_det / 2, with `Support`'s rss
// and log_det.
class Evidence {
 public:
  // Without a known noise sd, it is integrated out under Jeffreys's prior. `total` is |y|^2.
  Evidence(const Problem& problem, double total, std::optional<double> noise, double information);

  double total() const { return total_; }
  double dof() const { return dof_; }
  bool knows_noise() const { return noise_.has_value(); }
  // The squared norm of a typical column of Z, and the prior's scales that follow from it.
  double information() const { return information_; }
  const ScaleLadder& ladder() const { return ladder_; }
  void set_information(double information);
  void set_total(double total) { total_ = total; }

  double noise_variance(double rss) const { return noise_ ? square(*noise_) : floored(rss) / dof_; }
  double log_fit(double rss) const;
  // False once rounding errors have taken an rss beyond zero or the total.
  bool is_possible(double rss) const {
    return noise_ ? std::isfinite(rss) : std::abs(2 * rss - total_) <= total_ * (1 + 1e-6);
  }
  // What a change from this rss adds to the log marginal likelihood.
  double log_factor(double rss, Change change) const {
    const double fit = noise_ ? change.rss / square(*noise_)
                              : dof_ * std::log(floored(rss + change.rss) / floored(rss));
    return -(fit + change.log_det) / 2;
  }
  // The relative odds of each term as the next member, on this rung, but for its prior weight.
  Array entry_odds(const Support& support, const Outsiders& outsiders, Index rung) const;

  // Better rungs for some terms, or else their present ones. change(t, rung) prices a move of one
  // term with the others held.
  Indices better_rungs(double rss, const Indices& rungs,
                       const std::function<Change(Index, Index)>& change) const;

 private:
  // Cross-products cannot resolve a smaller share of |y|^2; without the floor, noiseless data
  // would select features to fit rounding errors.
  double floored(double rss) const { return std::max(rss, 0.0) + rss_floor_; }

  double total_, dof_, rss_floor_, widest_sd_, information_;
  std::optional<double> noise_;
  ScaleLadder ladder_;
};

// The ridge estimate that a support's evidence is taken at.
struct RidgeFit {
  Fit fit;
  double log_evidence;
  double sigma, information;
  std::shared_ptr<const Family> family;  // tuned to the fit
};

// `family` is the problem's, or a tuned form of it to start from. The start's columns must be
// whole terms.
RidgeFit fit_support(const Problem& problem, const SupportPrior& prior, Evidence evidence,
                     const Fit& start, std::shared_ptr<const Family> family);

}  // namespace hsreg
