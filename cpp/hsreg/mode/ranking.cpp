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
                 const SearchSettings& settings, Indices held)
    : problem_(problem),
      prior_(prior),
      settings_(settings),
      held_(std::move(held)),
      evidence_(evidence_at(problem, null, settings.noise)) {
  if (held_.empty()) add({Indices{}}, null, problem.family);
}

RidgeFit Ranking::fit(const Fit& start, std::shared_ptr<const Family> family) const {
  return fit_support(problem_, prior_, evidence_,
                     start_for(problem_.terms.whole(start.columns), start), std::move(family));
}

void Ranking::add(const std::vector<Indices>& supports, Fit near,
                  std::shared_ptr<const Family> family, double enough) {
  for (const Indices& support : supports) {
    enqueue(start_for(support, near), family);
    if (!waiting_.empty() && waiting_.back().log_evidence >= enough &&
        best().log_evidence >= enough)
      return;
  }
}

void Ranking::enqueue(const Fit& start, const std::shared_ptr<const Family>& family) {
  Indices key = start.columns;
  std::sort(key.begin(), key.end());
  if (seen_.count(key) > 0) return;
  waiting_.push_back(fit(start, family));
  seen_[key] = waiting_.back().log_evidence;
}

void Ranking::settle(Index count) {
  while (!waiting_.empty()) {
    const auto top = std::max_element(waiting_.begin(), waiting_.end(), [](auto& a, auto& b) {
      return a.log_evidence < b.log_evidence - 1e-7;
    });
    const auto place = std::find_if(modes_.begin(), modes_.end(), [&](const Mode& mode) {
      return mode.log_evidence < top->log_evidence - 1e-7;
    });
    if (place - modes_.begin() >= count) return;
    Mode mode = polish(std::move(*top));
    waiting_.erase(top);
    const Indices kept = problem_.terms.whole(mode.solution.fit.columns);
    if (kept == mode.ridge_fit.columns) {
      modes_.insert(place, std::move(mode));
    } else {
      enqueue(start_for(kept, mode.solution.fit), mode.family);
    }
  }
}

const Mode& Ranking::best() {
  settle(1);
  return modes_.front();
}

std::vector<Mode> Ranking::modes(Index count) {
  settle(count);
  std::vector<Mode> out(modes_.begin(), modes_.begin() + std::min(count, length(modes_)));
  finish(out.front());
  return out;
}

std::vector<Indices> Ranking::supports_within(double nats) {
  const double least = best().log_evidence - nats;
  std::multimap<double, Indices, std::greater<>> ranked;
  for (const auto& [support, log_evidence] : seen_) {
    if (log_evidence > least) ranked.emplace(log_evidence, support);
  }
  std::vector<Indices> out;
  for (const auto& entry : ranked) out.push_back(entry.second);
  return out;
}

Mode Ranking::polish(RidgeFit ridge) const {
  const double k = real(std::max<Index>(1, problem_.terms.count(ridge.fit.columns)));
  const double odds = k / std::max(1.0, real(problem_.n_terms) - k);
  Scales scales{odds / std::sqrt(ridge.information), ridge.sigma};
  // A coefficient that is on its way to zero moves by more than this at every step.
  constexpr double kRough = 1e-3;
  const Stopping stopping{settings_.stopping.max_iter, std::max(settings_.stopping.tol, kRough)};
  // At a small tau, no mode has a z-score under 2.8. A larger tau makes room for a weaker claim.
  constexpr Index kMostDoublings = 30;
  Solution solution;
  for (Index doublings = 0;; ++doublings, scales.tau *= 2) {
    solution =
        find_local_mode(problem_, *ridge.family, ridge.fit, settings_.solver, scales, stopping);
    solution.fit = solution.fit.without_zeros();
    if (doublings == kMostDoublings ||
        count_held(problem_.terms.whole(solution.fit.columns)) == count_held(ridge.fit.columns))
      break;
  }
  return {std::move(solution),     scales,           ridge.log_evidence, std::move(ridge.fit),
          std::move(ridge.family), ridge.information};
}

Index Ranking::count_held(const Indices& columns) const {
  return std::count_if(columns.begin(), columns.end(),
                       [&](Index j) { return std::binary_search(held_.begin(), held_.end(), j); });
}

void Ranking::finish(Mode& mode) const {
  Solution& rough = mode.solution;
  const Stopping rest{settings_.stopping.max_iter - length(rough.objective) + 1,
                      settings_.stopping.tol};
  if (!rough.converged) return;
  const Solution fine =
      find_local_mode(problem_, *mode.family, rough.fit, settings_.solver, mode.scales, rest);
  rough.objective.insert(rough.objective.end(), fine.objective.begin() + 1, fine.objective.end());
  rough.fit = fine.fit.without_zeros(), rough.converged = fine.converged;
}

}  // namespace hsreg
