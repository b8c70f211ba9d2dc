#include "hsreg/family/cox.hpp"

#include <algorithm>
#include <map>

namespace hsreg {

Cox::Cox(Vector events, Vector row_weights, const Vector& time, const Vector& entry,
         const Indices& strata, bool efron)
    : Family(std::move(events), std::move(row_weights)),
      opens_(y.size()),
      closes_(y.size()),
      efron_(efron) {
  const Index n = y.size();
  require(time.size() == n && entry.size() == n && length(strata) == n,
          "each row needs a time, an entry and a stratum");
  require((entry.array() < time.array()).all(), "each entry must precede its time");
  std::map<Index, Indices> rows;
  for (Index i = 0; i < n; ++i) rows[strata[i]].push_back(i);
  for (const auto& stratum : rows) add_stratum(stratum.second, time, entry);
}

void Cox::add_stratum(const Indices& rows, const Vector& time, const Vector& entry) {
  std::vector<double> times;
  for (const Index i : rows) {
    if (is_event(i)) times.push_back(time[i]);
  }
  std::sort(times.begin(), times.end());
  times.erase(std::unique(times.begin(), times.end()), times.end());
  const Index opening = length(slots_);
  slots_.resize(opening + 1 + length(times));
  const auto slot_at = [&](double t) {
    return opening + (std::upper_bound(times.begin(), times.end(), t) - times.begin());
  };
  for (const Index i : rows) {
    opens_[i] = slot_at(entry[i]), closes_[i] = slot_at(time[i]);
    if (is_event(i)) ++slots_[closes_[i]].events, slots_[closes_[i]].weight += weights[i];
  }
}

Array Cox::shifted_eta(const Vector& eta) const {
  const double top = (weights.array() > 0).select(eta, -kInfinity).maxCoeff();
  return (eta.array() - top).min(0.0).max(-300.0);
}

Cox::Sums Cox::sums(const Array& values) const {
  Sums out{Array::Zero(length(slots_)), Array::Zero(length(slots_))};
  for (Index i = 0; i < y.size(); ++i) {
    if (opens_[i] == closes_[i]) continue;
    out.at_risk[closes_[i]] += values[i], out.at_risk[opens_[i]] -= values[i];
    out.events[closes_[i]] += y[i] * values[i];
  }
  double running = 0;
  for (Index s = length(slots_) - 1; s >= 0; --s) {
    out.at_risk[s] = running = slots_[s].events > 0 ? running + out.at_risk[s] : 0;
  }
  return out;
}

Array Cox::sums_transposed(const Sums& values) const {
  Array total(length(slots_)), out(y.size());
  for (Index s = 0; s < total.size(); ++s)
    total[s] = slots_[s].events > 0 ? total[s - 1] + values.at_risk[s] : 0;
  for (Index i = 0; i < y.size(); ++i)
    out[i] = total[closes_[i]] - total[opens_[i]] - y[i] * values.events[closes_[i]];
  return out;
}

template <class Visit>
void Cox::each_event(const Sums& risk, Visit&& visit) const {
  for (Index s = 0; s < length(slots_); ++s) {
    const Index count = slots_[s].events, steps = efron_ ? count : std::min<Index>(count, 1);
    // With late entry the running sum involves subtractions, and rounding could take it below the
    // events' own sum.
    const double at_risk = std::max(risk.at_risk[s], risk.events[s]);
    for (Index step = 0; step < steps; ++step) {
      const double fraction = real(step) / real(count);
      visit(s, slots_[s].weight / real(steps), fraction, at_risk - fraction * risk.events[s]);
    }
  }
}

double Cox::loss(const Vector& eta) const {
  const Array shifted = shifted_eta(eta);
  const Sums risk = sums(weights.array() * exps(shifted));
  Array totals(y.size());
  Vector event_weights(y.size());
  Index count = 0;
  each_event(risk, [&](Index, double weight, double, double total) {
    totals[count] = total, event_weights[count++] = weight;
  });
  return sum_of_logs(totals.head(count), event_weights.head(count)) -
         (weights.array() * y.array() * shifted).sum();
}

Array Cox::expected_events(const Array& risk) const {
  Sums hazard{Array::Zero(length(slots_)), Array::Zero(length(slots_))};
  each_event(sums(risk), [&](Index s, double weight, double fraction, double total) {
    hazard.at_risk[s] += weight / total, hazard.events[s] += weight * fraction / total;
  });
  return (risk * sums_transposed(hazard)).max(0.0);
}

Vector Cox::score(const Vector& eta) const {
  return weights.array() * y.array() - expected_events(risks(eta));
}

// H = diag(expected events) - sum over events of weight * p p', where p has each row's fraction of
// the risk set's hazard.
Curvature Cox::curvature(const Vector& eta) const {
  const Array risk = risks(eta), expected = expected_events(risk);
  Array risk_by_risk = Array::Zero(length(slots_)), risk_by_tied = risk_by_risk,
        tied_by_tied = risk_by_risk;
  each_event(sums(risk), [&](Index s, double weight, double fraction, double total) {
    const double factor = weight / square(total);
    risk_by_risk[s] += factor, risk_by_tied[s] += factor * fraction,
        tied_by_tied[s] += factor * square(fraction);
  });
  return {
      expected,
      [this, risk, expected, risk_by_risk, risk_by_tied, tied_by_tied](const Vector& v) -> Vector {
        const Sums of_v = sums(risk * v.array());
        return expected * v.array() -
               risk * sums_transposed({risk_by_risk * of_v.at_risk - risk_by_tied * of_v.events,
                                       risk_by_tied * of_v.at_risk - tied_by_tied * of_v.events});
      }};
}

// The curvature is raised as if each event were a Poisson count of one. The added part measures an
// event from the mean of its risk set, since otherwise a column's mean, or its differences between
// strata, would pass for information. The unexpected events all lie to one side of a strong
// column, so those gaps are centred too.
Curvature Cox::proposal_curvature(const Vector& eta) const {
  const Curvature exact = curvature(eta);
  Vector extra = Vector::Zero(y.size());
  for (Index i = 0; i < y.size(); ++i) {
    if (!is_event(i)) continue;
    const double expected = std::max(exact.weights[i] / weights[i], 1e-300);
    const double deviance = std::max(2 * (expected - 1 - std::log(expected)), 1e-8);
    extra[i] = weights[i] * std::max(0.0, square(1 - expected) / deviance - expected);
  }
  const auto pulls_on = [extra](const Vector& gaps) -> Vector {
    return extra.array() * (gaps.array() - extra.dot(gaps) / (extra.sum() + 1e-300));
  };
  // Without strata or late entry, centring alone removes all that the loss ignores, in half the
  // time.
  if (std::all_of(opens_.begin(), opens_.end(), [](Index slot) { return slot == 0; }))
    return {exact.weights + extra, [times = exact.times, pulls_on](const Vector& v) {
              return Vector(times(v) + pulls_on(v));
            }};
  const Array at_risk = sums(weights).at_risk.max(1e-300);
  return {exact.weights + extra, [this, times = exact.times, pulls_on, at_risk](const Vector& v) {
            const Array means = sums(weights.cwiseProduct(v)).at_risk / at_risk;
            const Array pulls = pulls_on(v - take(means, closes_).matrix());
            Sums by_slot{Array::Zero(means.size()), Array::Zero(means.size())};
            for (Index i = 0; i < y.size(); ++i)
              by_slot.at_risk[closes_[i]] += pulls[i] / at_risk[closes_[i]];
            return Vector(times(v).array() + pulls - weights.array() * sums_transposed(by_slot));
          }};
}

}  // namespace hsreg
