// The approximate posterior mass of a support. The horseshoe's pole makes the height of a mode
// useless for ranking, so the selected coefficients get a normal slab, whose variance is
// maximised, and are integrated out: exactly for the Gaussian family, by Laplace for the others.
#pragma once

#include "hsreg/mode/descent.hpp"

namespace hsreg {

// The squared norm of a typical column under these row weights.
double typical_information(const Problem& problem, const Vector& row_weights);

class Evidence {
 public:
  // `noise` is the known noise sd, or 0 to integrate it out. `null` is an approximation that gives
  // the problem's scale: as a rule, that at the fit of the free columns alone.
  Evidence(const Problem& problem, const Quadratic& null, double noise);

  // The same, for columns of this squared norm.
  Evidence with_information(double information) const;

  double dof() const { return dof_; }
  bool knows_noise() const { return noise_ > 0; }

  // The squared norm of a typical column of Z.
  double information() const { return information_; }

  // The i-th feature costs 0.9 log(p / i), and the first 0.5 more. Unlike log C(p, k), the total
  // grows all the way to k = p. The last term matters only for supports that use up much of the
  // sample, where noise is easy to fit. docs/method.md gives the reasons for the constants.
  double log_size_prior(Index terms, Index columns) const;

  // Throughout, rss = |y - Z beta|^2 + |beta|^2 / slab at the ridge estimate.
  double noise_variance(double rss) const;

  double log_fit(double rss) const;

  // One step of MacKay's fixed point for the slab variance, which is relative to the noise's.
  double next_slab(double squared_coef, double effective_size, double rss) const;

  // A slab narrower than a few standard errors would describe a ridge fit, not a selection.
  double narrowest() const { return 12 / information_; }

  double widest() const { return widest_; }

 private:
  // Cross-products cannot resolve a smaller share of |y|^2; without the floor, noiseless data
  // would select features to fit rounding errors.
  double floored(double rss) const { return std::max(rss, 0.0) + rss_floor_; }

  double log_features_, dof_, noise_, rss_floor_, information_, widest_;
};

struct SlabFit {
  Fit fit;
  double log_evidence;
  double sigma, information;
  std::shared_ptr<const Family> family;  // tuned to the fit
};

// `family` is the problem's, or a tuned form of it to start from.
SlabFit fit_slab(const Problem& problem, const Evidence& evidence, const Fit& start,
                 std::shared_ptr<const Family> family);

}  // namespace hsreg
