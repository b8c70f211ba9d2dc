// A quadratic approximation with its background, and the working set that the chains see of it.
#pragma once

#include "hsreg/inclusion/chain.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg {

class GaussianApproximation {
 public:
  // Taken at the mode, with an empty set. The first three must outlive this.
  GaussianApproximation(const Problem& problem, const SupportPrior& prior, const Mode& mode,
                        std::optional<double> noise);
  GaussianApproximation(const GaussianApproximation&) = delete;

  const Quadratic& quadratic() const { return *quadratic_; }
  const Evidence& evidence() const { return evidence_; }
  WorkingSet& set() { return *set_; }
  const WorkingSet& set() const { return *set_; }
  const Background* background() const { return background_ ? &*background_ : nullptr; }

  void add_background(BackgroundSettings settings);
  // Takes the quadratic at the chains' mean instead. The set's terms keep their numbers.
  // Returns whether that made a difference.
  bool recentre(const Tally& tally);
  void set_outside_factors(const OutsideFactors& factors) { outside_ = factors; }

  // These are made afresh by `prepare`, and are valid until anything changes.
  void prepare();
  const SupportPosterior& posterior() const { return *posterior_; }
  const Correction* correction() const { return correction_ ? &*correction_ : nullptr; }

  // The mean coefficients of the set's columns, alone or with the background's of all columns.
  Fit mean(const Tally& tally, bool with_background) const;
  // A fit plus the mean of the terms outside, which is shortened if they overlap so much that it
  // would overshoot.
  Fit moved(const Fit& fit, Vector outside_mean) const;
  // In dual form.
  Vector residual(const Fit& fit) const;

 private:
  const Problem& problem_;
  const SupportPrior& prior_;
  std::shared_ptr<const Family> family_;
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
