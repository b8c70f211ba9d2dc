// One quadratic approximation with its background, and the working set that the chains see of it.
#pragma once

#include "hsreg/inclusion/chain.hpp"

namespace hsreg {

class Stage {
 public:
  // `problem` and `family` must outlive this.
  Stage(const Problem& problem, const Family& family, const Vector& eta, double noise);
  Stage(const Stage&) = delete;

  const Quadratic& quadratic() const { return quadratic_; }
  const WorkingSet& set() const { return set_; }

  void add_background(const Indices& basis, double prior, const Eigensolver& solve);

  // Measures the bend around `mode`, whose columns must be in the set.
  void calibrate(const Fit& mode);

  // These three grow the set: by given columns; by about `count` that match a dual residual; and by
  // those that could stand in for the terms of a fit.
  void include(const Indices& columns);
  void include_strongest(const Vector& residual, Index count);
  void include_stand_ins(const Fit& fit);

  // Valid until the set grows.
  const SupportPosterior& posterior();
  Indices terms_of(const Indices& features);
  Index leader_of(Index term) { return set_.features()[posterior().candidates().starts[term]]; }

  // The mean coefficients of the set's columns, and of all columns with the background's added.
  Fit sparse_mean(const Tally& tally) const;
  Fit mean(const Tally& tally);
  // On the quadratic, up to a constant.
  double loss(const Fit& fit) const;
  // In dual form.
  Vector residual(const Fit& fit) const;

  // For each column, the probability of its term. Outside the set it comes from the match with the
  // mean residual, as if the term were orthogonal to all that is fitted.
  Vector probabilities(const Tally& tally, const Vector& residual);

 private:
  const Problem& problem_;
  const Family& family_;
  Bend bend_;
  Quadratic quadratic_;
  Evidence evidence_;
  WorkingSet set_;
  std::optional<Background> background_;
  double background_prior_ = 0;
  Matrix coordinates_;
  std::optional<SupportPosterior> posterior_;
};

}  // namespace hsreg
