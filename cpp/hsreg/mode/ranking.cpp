#include "hsreg/mode/ranking.hpp"

namespace hsreg {
namespace {

// The coefficients of `near`, whose columns are sorted, on those that it shares with `support`.
Fit start_for(const Indices& support, const Fit& near) {
  Fit start{support, Vector::Zero(length(support)), near.free};
  for (Index c = 0; c < length(near.columns); ++c) {
    const auto found = std::lower_bound(support.begin(), support.end(), near.columns[c]);
    if (found != support.end() && *found == near.columns[c])
      start.coef[found - support.begin()] = near.coef[c];
  }
  return start;
}

}  // namespace

Ranking::Ranking(const Problem& problem, const Fit& null, const SearchSettings& settings)
    : problem_(problem),
      settings_(settings),
      evidence_(problem, problem.linearise(problem.eta(null)),
                problem.family->is_quadratic() || settings.noise > 0 ? settings.noise : 1) {
  add({Indices{}}, null, problem.family);
}

SlabFit Ranking::fit(const Fit& start, std::shared_ptr<const Family> family) const {
  return fit_slab(problem_, evidence_, start, std::move(family));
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
  if (seen_.insert(start.columns).second) waiting_.push_back(fit(start, family));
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
    if (mode.solution.fit.columns == mode.slab_fit.columns) {
      modes_.insert(place, std::move(mode));
    } else {
      enqueue(mode.solution.fit, mode.family);
    }
  }
}

const Mode& Ranking::best() {
  settle(1);
  return modes_.front();
}

std::vector<Mode> Ranking::modes(Index count) {
  settle(count);
  return {modes_.begin(), modes_.begin() + std::min(count, length(modes_))};
}

Mode Ranking::polish(SlabFit slab) const {
  const double k = real(std::max<Index>(1, problem_.terms.count(slab.fit.columns)));
  const double odds = k / std::max(1.0, real(problem_.n_terms) - k);
  const Scales scales{odds / std::sqrt(slab.information), slab.sigma};
  Solution solution = find_local_mode(problem_, *slab.family, slab.fit, settings_.solver, scales,
                                      settings_.stopping);
  solution.fit = solution.fit.without_zeros();
  return {std::move(solution), scales, slab.log_evidence, std::move(slab.fit),
          std::move(slab.family)};
}

}  // namespace hsreg
