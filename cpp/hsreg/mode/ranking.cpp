#include "hsreg/mode/ranking.hpp"

namespace hsreg {
namespace {

// The coefficients of `near` on the columns that it shares with `support`.
Fit start_for(const Indices& support, const Fit& near) {
  Fit start{support, Vector::Zero(length(support)), near.free};
  for (Index c = 0; c < length(near.columns); ++c) {
    const auto found = std::find(support.begin(), support.end(), near.columns[c]);
    if (found != support.end()) start.coef[found - support.begin()] = near.coef[c];
  }
  return start;
}

// The noise is left free only where the loss is a sum of squares. Student's t has its own scale.
Evidence evidence_at(const Problem& problem, const Fit& null, std::optional<double> noise) {
  const Vector eta = problem.eta(null);
  return {problem, problem.linearise(eta).total,
          problem.family->is_quadratic() ? noise : noise.value_or(1),
          typical_information(problem, problem.family->information(eta))};
}

}  // namespace

Ranking::Ranking(const Problem& problem, const SupportPrior& prior, const Fit& null,
                 std::optional<double> noise)
    : problem_(problem),
      prior_(prior),
      evidence_(evidence_at(problem, problem.checked(null), noise)) {}

Evidence Ranking::evidence_on(const Quadratic& quadratic, double information) const {
  Evidence out = evidence_;
  out.set_total(quadratic.total), out.set_information(information);
  return out;
}

RidgeFit Ranking::fit(const Fit& start, std::shared_ptr<const Family> family) const {
  return fit_support(problem_, prior_, evidence_,
                     start_for(problem_.terms.whole(start.columns), start), std::move(family));
}

void Ranking::add(const std::vector<Indices>& supports, Fit near,
                  std::shared_ptr<const Family> family, double enough) {
  for (Indices support : supports) {
    std::sort(support.begin(), support.end());
    if (seen_.count(support) > 0) continue;
    seen_.insert(support), add(fit(start_for(support, near), family));
    if (best().log_evidence >= enough && settle().log_evidence >= enough) return;
  }
}

// Ties, as between copies, go to the first whatever the rounding.
void Ranking::add(RidgeFit fitted) {
  Indices key = fitted.fit.columns;
  std::sort(key.begin(), key.end()), seen_.insert(std::move(key));
  const auto is_worse = [&](const RidgeFit& other) {
    return other.log_evidence < fitted.log_evidence - 1e-7;
  };
  ranked_.insert(std::find_if(ranked_.begin(), ranked_.end(), is_worse), std::move(fitted));
}

const RidgeFit& Ranking::settle() {
  while (settled_.count(best().fit.columns) == 0) {
    const Mode mode = take_modes(1).at(0);
    settled_.insert(mode.fit.columns), add(mode);
  }
  return best();
}

std::vector<Indices> Ranking::supports_within(double nats) const {
  std::vector<Indices> out;
  for (const RidgeFit& each : ranked_) {
    if (each.log_evidence > best().log_evidence - nats) out.push_back(each.fit.columns);
  }
  return out;
}

std::vector<Mode> Ranking::take_modes(Index count, const Indices& held) {
  // At a small tau, no mode has a z-score under 2.8. A larger one makes room for a weaker claim.
  constexpr double kMostRoom = 1e9;
  std::vector<Mode> out;
  for (double room = 1; !ranked_.empty() && length(out) < count;) {
    Mode mode{ranked_.front(), {}};
    const double k = real(std::max<Index>(1, problem_.terms.count(mode.fit.columns)));
    mode.tau = room * k / std::max(1.0, real(problem_.n_terms) - k) / std::sqrt(mode.information);
    mode.peak = find_rough_mode(problem_, *mode.family, mode.fit, {mode.tau, mode.sigma});
    const Indices kept = problem_.terms.whole(mode.peak.columns);
    if (count_held(kept, held) < count_held(mode.fit.columns, held) && room < kMostRoom) {
      room *= 3;
      continue;
    }
    ranked_.erase(ranked_.begin());
    if (kept != mode.fit.columns) {
      add({kept}, mode.peak, mode.family);
      continue;
    }
    const auto is_worse = [&](const Mode& other) {
      return other.log_evidence < mode.log_evidence - 1e-7;
    };
    out.insert(std::find_if(out.begin(), out.end(), is_worse), std::move(mode));
  }
  return out;
}

Index count_held(const Indices& columns, const Indices& held) {
  return std::count_if(columns.begin(), columns.end(),
                       [&](Index j) { return std::count(held.begin(), held.end(), j) > 0; });
}

}  // namespace hsreg
