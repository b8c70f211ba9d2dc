#include "hsreg/mode/ranking.hpp"

namespace hsreg {
namespace {

// Returns a start on `support`, with the coefficients of `near` on the columns that the two share.
Fit start_for(const Indices& support, const Fit& near) {
  Fit start{support, Vector::Zero(length(support)), near.unpenalized};
  for (Index c = 0; c < length(near.columns); ++c) {
    const auto found = std::find(support.begin(), support.end(), near.columns[c]);
    if (found != support.end()) start.coef[found - support.begin()] = near.coef[c];
  }
  return start;
}

// Returns the marginal likelihood at the null fit. The noise variance is integrated out only where
// the loss is a sum of squares, since any other family holds its own scale.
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
                     start_for(problem_.terms.with_whole_terms(start.columns), start),
                     std::move(family));
}

void Ranking::add(const std::vector<Indices>& supports, Fit near,
                  std::shared_ptr<const Family> family, double enough) {
  for (Indices support : supports) {
    std::sort(support.begin(), support.end());
    if (seen_.count(support) > 0) continue;
    seen_.insert(support), add(fit(start_for(support, near), family));
    if (best().log_evidence >= enough && polish_best().log_evidence >= enough) return;
  }
}

// Ties, such as those between exact copies, go to the support that came first, whatever the
// rounding.
void Ranking::add(RidgeFit fitted) {
  Indices key = fitted.fit.columns;
  std::sort(key.begin(), key.end()), seen_.insert(std::move(key));
  const auto is_worse = [&](const RidgeFit& other) {
    return other.log_evidence < fitted.log_evidence - 1e-7;
  };
  ranked_.insert(std::find_if(ranked_.begin(), ranked_.end(), is_worse), std::move(fitted));
}

const RidgeFit& Ranking::polish_best() {
  while (polished_.count(best().fit.columns) == 0) {
    const Mode mode = take_modes(1).at(0);
    polished_.insert(mode.fit.columns), add(mode);
  }
  return best();
}

std::vector<Indices> Ranking::supports_within(double window) const {
  std::vector<Indices> out;
  for (const RidgeFit& each : ranked_) {
    if (each.log_evidence > best().log_evidence - window) out.push_back(each.fit.columns);
  }
  return out;
}

std::vector<Mode> Ranking::take_modes(Index count, const Indices& required) {
  // At a small tau, no mode has a z-score under 2.8. So tau is inflated, by at most this factor,
  // until a weaker claimed feature survives.
  constexpr double kMaxInflation = 1e9;
  std::vector<Mode> out;
  for (double inflation = 1; !ranked_.empty() && length(out) < count;) {
    Mode mode{ranked_.front(), {}};
    const double k = real(std::max<Index>(1, problem_.terms.count(mode.fit.columns)));
    mode.tau =
        inflation * k / std::max(1.0, real(problem_.n_terms) - k) / std::sqrt(mode.information);
    mode.penalized_fit = find_rough_mode(problem_, *mode.family, mode.fit, {mode.tau, mode.sigma});
    const Indices kept = problem_.terms.with_whole_terms(mode.penalized_fit.columns);
    if (count_in(kept, required) < count_in(mode.fit.columns, required) &&
        inflation < kMaxInflation) {
      inflation *= 3;
      continue;
    }
    ranked_.erase(ranked_.begin());
    if (kept != mode.fit.columns) {
      add({kept}, mode.penalized_fit, mode.family);
      continue;
    }
    const auto is_worse = [&](const Mode& other) {
      return other.log_evidence < mode.log_evidence - 1e-7;
    };
    out.insert(std::find_if(out.begin(), out.end(), is_worse), std::move(mode));
  }
  return out;
}

Index count_in(const Indices& columns, const Indices& list) {
  return std::count_if(columns.begin(), columns.end(),
                       [&](Index j) { return std::count(list.begin(), list.end(), j) > 0; });
}

}  // namespace hsreg
