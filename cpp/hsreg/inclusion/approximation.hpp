// A quadratic approximation with its background, and the working set that the chains see of it.
#pragma once

#include "hsreg/inclusion/chain.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

class GaussianApproximation {
 public:
  // The approximation is taken at the mode, with an empty working set. The first three arguments
  // must outlive this object.
  GaussianApproximation(const Problem& problem, const SupportPrior& prior, const Mode& mode,
                        std::optional<double> noise);
  GaussianApproximation(const GaussianApproximation&) = delete;

  const Quadratic& quadratic() const { return *quadratic_; }
  const Evidence& evidence() const { return evidence_; }
  WorkingSet& set() { return *set_; }
  const WorkingSet& set() const { return *set_; }
  const Background* background() const { return background_ ? &*background_ : nullptr; }

  void add_background(BackgroundSettings settings);
  // Moves the quadratic approximation to the chains' posterior mean. The terms in the working set
  // keep their indices. Returns whether the approximation changed.
  bool recentre(const ChainTotals& totals);
  void set_outside_factors(const OutsideFactors& factors) { outside_ = factors; }

  // Builds the posterior and the correction, which are valid until anything else in this object
  // changes.
  void prepare();
  const SupportPosterior& posterior() const { return *posterior_; }
  // Returns the correction that the chains apply, or null if they need none.
  const Correction* correction() const {
    return correction_ && !is_uncorrected_ ? &*correction_ : nullptr;
  }
  // Returns the correction that the chains leave out, or null if there is none such. With much
  // data it is left out until `require_correction` is called.
  const Correction* omitted_correction() const { return is_uncorrected_ ? &*correction_ : nullptr; }
  void require_correction() { is_uncorrected_ = false; }

  // Returns the posterior mean of the working set's coefficients. If `with_background` is true, it
  // adds the background's small effects on all columns.
  Fit mean(const ChainTotals& totals, bool with_background) const;
  // Returns `fit` plus the posterior mean of the terms outside the working set. That mean is shrunk
  // if those terms are so correlated that their sum would overshoot.
  Fit with_outside_mean(const Fit& fit, Vector outside_mean) const;
  // Returns the fit's working residual, in dual form.
  Vector residual(const Fit& fit) const;

 private:
  const Problem& problem_;
  const SupportPrior& prior_;
  std::shared_ptr<const Family> family_;
  bool is_uncorrected_;
  Vector centre_;
  std::optional<Quadratic> quadratic_;
  Evidence evidence_;
  std::optional<WorkingSet> set_;
  BackgroundSettings background_settings_;
  std::optional<Background> background_;
  Matrix coordinates_;
  OutsideFactors outside_;
  std::optional<SupportPosterior> posterior_;
  std::optional<Correction> correction_;
};

}  // namespace hsreg
