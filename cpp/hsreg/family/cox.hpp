// Cox's partial likelihood. y is 1 for an event and 0 for a censored row.
//
// Each stratum has an opening slot and then a slot for each of its event times. A row is at risk in
// the slots (opens, closes], so sums over risk sets are running sums, and a pass is O(n).
#pragma once

#include "hsreg/family/family.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

class Cox final : public Family {
 public:
  // A row is at risk after `entry`, up to and including `time`. Tied events follow Efron, or else
  // Breslow.
  Cox(Vector events, Vector weights, const Vector& time, const Vector& entry, const Indices& strata,
      bool efron);

  double loss(const Vector& eta) const override;
  Vector score(const Vector& eta) const override;
  // The Hessian is exact. The result refers to this object, and must not outlive it.
  Curvature curvature(const Vector& eta) const override;
  Curvature proposal_curvature(const Vector& eta) const override;
  bool ignores_intercept() const override { return true; }

 private:
  struct Slot {
    Index events = 0;  // An opening slot has no events.
    double weight = 0;
  };
  // Two sums for each slot: over the rows at risk, and over the rows whose event is at that time.
  struct Sums {
    Array at_risk, events;
  };

  void add_stratum(const Indices& rows, const Vector& time, const Vector& entry);
  bool is_event(Index i) const { return y[i] > 0 && weights[i] > 0; }

  // Returns eta less its largest value, so that its exponential cannot overflow.
  Array shifted_eta(const Vector& eta) const;
  // Returns each row's weight times its relative hazard.
  Array risks(const Vector& eta) const { return weights.array() * exps(shifted_eta(eta)); }
  Sums sums(const Array& values) const;
  // Applies the transpose of the linear map `sums`, with the events' part subtracted.
  Array sums_transposed(const Sums& values) const;
  // Calls visit(slot, weight, fraction, denominator) for each event.
  template <class Visit>
  void each_event(const Sums& risk, Visit&& visit) const;
  Array expected_events(const Array& risk) const;

  std::vector<Slot> slots_;
  Indices opens_, closes_;
  bool efron_;
};

}  // namespace hsreg
