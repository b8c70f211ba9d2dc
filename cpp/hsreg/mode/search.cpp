#include "hsreg/mode/search.hpp"

namespace hsreg {

ModeSearch::ModeSearch(const Problem& problem, const Fit& null, const SearchSettings& settings)
    : problem_(problem),
      settings_(settings),
      null_(null),
      first_quadratic_(problem.linearise(problem.eta(null))),
      evidence_(problem, first_quadratic_,
                problem.family->is_quadratic() || settings.noise > 0 ? settings.noise : 1),
      pool_(first_quadratic_.design, first_quadratic_.y) {}

SearchResult ModeSearch::run() {
  rank({Indices{}});
  if (settings_.max_size > 0 && problem_.n_usable > 0) {
    explore_first();
    if (!problem_.family->is_quadratic()) explore_reweighted();
  }
  SearchResult result{std::move(modes_), {}, evidence_.information()};
  result.twins = find_twins(pool_, result.modes.front().solution.fit.columns);
  return result;
}

void ModeSearch::explore_first() {
  const Evidence evidence(problem_, first_quadratic_,
                          problem_.family->is_quadratic() ? settings_.noise : 0);
  const auto dof = static_cast<Index>(problem_.dof);
  screen(pool_.y(), std::clamp<Index>(10 * dof, 200, 1000));
  Explorer explorer(pool_, evidence, settings_.max_size);
  explorer.improve({});
  widen(explorer, evidence);
  // The dense start's cost is cubic in n, so past small samples it needs a sign of crowding.
  const bool affordable =
      !settings_.quick && std::max(dof, length(pool_.design().weighted_rows())) <= 512;
  if (affordable && pool_.size() > dof / 2 && (dof <= 128 || explorer.shortfall() < 0.5)) {
    const Indices before = explorer.best();
    explorer.improve_pruned(dense_start(pool_, dof, std::min(settings_.max_size, dof * 9 / 20)));
    if (explorer.best() != before) widen(explorer, evidence);
  }
  rank(explorer.shortlist(settings_.quick ? 2 : kShortlist));
}

void ModeSearch::widen(Explorer& explorer, const Evidence& evidence) {
  for (Index round = 0; round < kRounds; ++round) {
    const Indices best = explorer.best();
    const Subset subset(pool_, evidence, best);
    if (!screen(pool_.residual(subset.members(), subset.coef()), newcomers(best))) return;
    explorer.reopen();
    explorer.improve(best);
    if (explorer.best() == best) return;
  }
}

void ModeSearch::explore_reweighted() {
  for (Index round = 0; round < kRounds; ++round) {
    const Fit best = modes_.front().slab_fit;
    const Vector eta = problem_.eta(best);
    screen_by_score(problem_.family->score(eta), newcomers(best.columns));
    const Quadratic quadratic = problem_.linearise(eta);
    WorkingSet set(quadratic.design, quadratic.y, pool_.features());
    Explorer explorer(set, evidence_, settings_.max_size);
    explorer.improve(set.positions_of(best.columns));
    rank(explorer.shortlist(settings_.quick ? 2 : kShortlist));
    if (modes_.front().slab_fit.columns == best.columns) return;
  }
}

bool ModeSearch::screen(const Vector& residual, Index count) {
  return screen_by_score(residual.cwiseProduct(first_quadratic_.design.root_weights()), count);
}

bool ModeSearch::screen_by_score(const Vector& score, Index count) {
  if (pool_.size() == problem_.n_usable) return false;
  const Index before = pool_.size();
  if (before == 0 && problem_.n_usable <= count) {
    pool_.add(problem_.usable_columns());
  } else {
    const Array match = problem_.columns.cross(score).array();
    pool_.add(strongest_outside(pool_, match.square() / problem_.squared_norms.array(), count));
  }
  return pool_.size() > before;
}

void ModeSearch::rank(const std::vector<Indices>& supports) {
  std::vector<SlabFit> waiting;
  const auto enqueue = [&](const Fit& start) {
    if (ranked_.insert(start.columns).second) {
      waiting.push_back(fit_slab(problem_, evidence_, start));
    }
  };
  for (const Indices& support : supports) enqueue(start_for(support));
  while (!waiting.empty()) {
    const auto top = std::max_element(waiting.begin(), waiting.end(), [](auto& a, auto& b) {
      return a.log_evidence < b.log_evidence;
    });
    const auto place = std::find_if(modes_.begin(), modes_.end(), [&](const Mode& mode) {
      return mode.log_evidence < top->log_evidence - 1e-7;
    });
    if (place - modes_.begin() >= kModes) break;
    Mode mode = polish(std::move(*top));
    waiting.erase(top);
    if (mode.solution.fit.columns == mode.slab_fit.columns) {
      modes_.insert(place, std::move(mode));
    } else {
      enqueue(mode.solution.fit);
    }
  }
  if (length(modes_) > kModes) modes_.resize(kModes);
}

Fit ModeSearch::start_for(const Indices& support) const {
  const Fit& near = modes_.empty() ? null_ : modes_.front().slab_fit;
  Fit start{support, Vector::Zero(length(support)), near.free};
  for (Index c = 0; c < length(near.columns); ++c) {
    const auto found = std::lower_bound(support.begin(), support.end(), near.columns[c]);
    if (found != support.end() && *found == near.columns[c]) {
      start.coef[found - support.begin()] = near.coef[c];
    }
  }
  return start;
}

Mode ModeSearch::polish(SlabFit slab) const {
  const auto k = static_cast<double>(std::max<Index>(1, length(slab.fit.columns)));
  const double odds = k / std::max(1.0, static_cast<double>(problem_.n_usable) - k);
  const Scales scales{odds / std::sqrt(evidence_.information()), slab.sigma};
  Solution solution =
      find_local_mode(problem_, slab.fit, settings_.solver, scales, settings_.stopping);
  solution.fit = solution.fit.without_zeros();
  return {std::move(solution), scales, slab.log_evidence, std::move(slab.fit)};
}

SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings) {
  return ModeSearch(problem, problem.checked(null), settings).run();
}

}  // namespace hsreg
