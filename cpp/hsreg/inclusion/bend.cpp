#include "hsreg/inclusion/bend.hpp"

#include "hsreg/mode/descent.hpp"

namespace hsreg {
namespace {

constexpr double kLeastRecovery = 0.3;  // a share that noise seldom reaches

Array worths_of_members(const Support& support) {
  Array out(support.size());
  for (Index place = 0; place < support.size(); ++place)
    out[place] = support.worth_of_member(place).gain;
  return out;
}

Support without_member(Support support, Index place) {
  support.remove(place);
  return support;
}

}  // namespace

Bend measure_bend(const Problem& problem, const Family& family, WorkingSet& set, const Fit& mode,
                  double slab, double unit) {
  const Candidates candidates(set, problem);
  const Support full(candidates, slab, candidates.terms_of(set.positions_of(mode.columns)));
  // The exact deviance less that on the quadratic, up to a constant.
  const auto gap = [&](const Support& support) {
    const Fit start{set.features_at(support.columns()), support.coef(), mode.free};
    RidgeStep step(problem, start.columns, std::sqrt(slab));
    const Solution exact = descend(problem, family, start, 1, step, {20, 1e-2});
    return (2 * exact.objective.back() - support.rss()) / unit;
  };
  const Array worths = worths_of_members(full);
  Indices weakest = first_indices(full.size());
  std::sort(weakest.begin(), weakest.end(),
            [&](Index a, Index b) { return worths[a] < worths[b]; });
  weakest.resize(std::min<Index>(3, full.size()));
  const double at_best = gap(full), at_far = gap(Support(candidates, slab, {})) - at_best;
  const double near = std::sqrt(take(worths, weakest).square().mean()), span = worths.sum() / near;
  if (!(at_far > 0 && near > 0)) return {};
  double at_near = 0;
  for (const Index place : weakest)
    at_near += (gap(without_member(full, place)) - at_best) / real(length(weakest));
  at_near = std::clamp(at_near, at_far / std::pow(span + 1e-9, 3), at_far);
  const double power = span > 1.2 ? std::log(at_far / at_near) / std::log(span) : 1;
  return {mode.columns, slab, near, at_near, power};
}

BendCharge::BendCharge(Bend bend, const Support& reference)
    : bend_(std::move(bend)),
      worths_(worths_of_members(reference)),
      recovered_(Array::Zero(reference.candidates().size())),
      owner_(recovered_.size(), -1),
      cover_(reference.size()) {
  Array own(recovered_.size());
  for (Index t = 0; t < own.size(); ++t) own[t] = reference.worth_outside(t).gain;
  for (const Index t : reference.members()) own[t] = kInfinity;
  for (Index place = 0; place < reference.size(); ++place) {
    const Support rest = without_member(reference, place);
    for (Index t = 0; t < own.size(); ++t) {
      const double part = std::min(worths_[place], rest.worth_outside(t).gain - own[t]);
      if (part > std::max(recovered_[t], kLeastRecovery * worths_[place]))
        recovered_[t] = part, owner_[t] = place;
    }
    const Index member = reference.members()[place];
    recovered_[member] = worths_[place], owner_[member] = place;
  }
  for (Index t = 0; t < own.size(); ++t) {
    if (owner_[t] >= 0) cover_[owner_[t]].push_back(t);
  }
}

double BendCharge::hold(const Indices& terms, const Array& exposure,
                        std::vector<Held>& held) const {
  held.assign(cover_.size(), {});
  for (const Index t : terms) {
    if (owner_[t] < 0) continue;
    Held& slot = held[owner_[t]];
    slot.second = std::max(slot.second, std::min(slot.best, recovered_[t]));
    if (recovered_[t] > slot.best) slot.best = recovered_[t], slot.holder = t;
  }
  double lost = 0;
  for (Index place = 0; place < worths_.size(); ++place)
    lost += exposure[place] * (worths_[place] - held[place].best);
  return lost;
}

double BendCharge::log_factor(const Indices& terms, const Array& exposure) const {
  std::vector<Held> held;
  return -bend_.charge(hold(terms, exposure, held)) / 2;
}

void BendCharge::add_log_odds(const Indices& terms, const Array& exposure,
                              Eigen::ArrayXf& log_odds) const {
  std::vector<Held> held;
  const double lost = hold(terms, exposure, held), now = bend_.charge(lost);
  for (Index place = 0; place < worths_.size(); ++place) {
    const auto rise = [&](double more) {
      return static_cast<float>((bend_.charge(lost + exposure[place] * more) - now) / 2);
    };
    const Held& slot = held[place];
    if (slot.holder >= 0) log_odds[slot.holder] += rise(slot.best - slot.second);
    if (slot.best == worths_[place]) continue;
    for (const Index t : cover_[place]) {
      if (recovered_[t] > slot.best) log_odds[t] -= rise(slot.best - recovered_[t]);
    }
  }
}

}  // namespace hsreg
