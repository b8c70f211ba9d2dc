// The evidence of a support: its log marginal likelihood plus its log prior. The horseshoe's pole
// makes the height of a mode useless for ranking, so the selected coefficients are integrated out
// at their most probable slab scales. That is exact for the Gaussian family, and uses Laplace's
// method for the others.
#pragma once

#include "hsreg/mode/descent.hpp"
#include "hsreg/mode/support.hpp"

namespace hsreg {

// Returns the squared norm of a typical column under these row weights.
double typical_information(const Problem& problem, const Vector& row_weights);

// The marginal likelihood under a quadratic approximation. Its logarithm is log_fit(rss) - log_det
// / 2, with the rss and log_det of a `Support`.
class Evidence {
 public:
  // If the noise sd is not given, it is integrated out under Jeffreys's prior. `total` is |y|^2.
  Evidence(const Problem& problem, double total, std::optional<double> noise, double information);

  double total() const { return total_; }
  double dof() const { return dof_; }
  bool knows_noise() const { return noise_.has_value(); }
  // The information is the squared norm of a typical column of Z. The grid of slab scales follows
  // from it.
  double information() const { return information_; }
  const SlabGrid& slab_grid() const { return slab_grid_; }
  void set_information(double information);
  void set_total(double total) { total_ = total; }

  double noise_variance(double rss) const { return noise_ ? square(*noise_) : floored(rss) / dof_; }
  double log_fit(double rss) const;
  // Whether an rss lies between zero and the total, which rounding errors can make false.
  bool is_possible(double rss) const {
    return noise_ ? std::isfinite(rss) : std::abs(2 * rss - total_) <= total_ * (1 + 1e-6);
  }
  // Returns the log Bayes factor of a change to a support that has this rss.
  double log_bayes_factor(double rss, Change change) const {
    const double fit = noise_ ? change.rss / square(*noise_)
                              : dof_ * std::log(floored(rss + change.rss) / floored(rss));
    return -(fit + change.log_det) / 2;
  }
  // Returns the relative odds of each term as the next member at this slab scale, without the
  // terms' prior weights.
  Array entry_odds(const Support& support, const PartialProducts& partials,
                   Index scale_index) const;

  // Returns more probable scale indices for a support's terms, or else their present ones.
  // change(t, scale_index) gives the effect of moving term t while the others are fixed.
  Indices better_scales(double rss, const Indices& scale_indices,
                        const std::function<Change(Index, Index)>& change) const;

 private:
  // Cross-products cannot resolve an rss that is a tiny fraction of |y|^2. Without this floor,
  // noiseless data would select features to fit rounding errors.
  double floored(double rss) const { return std::max(rss, 0.0) + rss_floor_; }

  double total_, dof_, rss_floor_, max_prior_sd_, information_;
  std::optional<double> noise_;
  SlabGrid slab_grid_;
};

// The ridge estimate that a support's evidence is taken at.
struct RidgeFit {
  Fit fit;
  double log_evidence;
  double sigma, information;
  // The family, with its parameters estimated at this fit.
  std::shared_ptr<const Family> family;
};

// Fits a support's coefficients, slab scales and family parameters, and returns them with its
// evidence. `family` is the problem's, or a copy of it with parameters to start from. The start's
// columns must be whole terms.
RidgeFit fit_support(const Problem& problem, const SupportPrior& prior, Evidence evidence,
                     const Fit& start, std::shared_ptr<const Family> family);

}  // namespace hsreg
