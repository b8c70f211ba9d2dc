#include "hsreg/mode/search.hpp"

#include "hsreg/mode/dense_start.hpp"
#include "hsreg/mode/explore.hpp"

namespace hsreg {
namespace {

constexpr Index kModes = 6;  // the best and its runners-up, as `modes_` has them

// How many supports near this one get their exact evidence. Where that is slow, there are many rows
// and the quadratic's order is nearly right.
Index affordable_supports(const Problem& problem, const Indices& columns) {
  constexpr double kWork = 1e7;  // multiplications for their Hessians
  const double each = real(problem.columns.rows()) * square(real(length(columns) + 1));
  return std::lround(std::clamp(kWork / each, 2.0, real(kModes)));
}

class ModeSearch {
 public:
  ModeSearch(const Problem& problem, const Fit& null, const SearchSettings& settings)
      : problem_(problem),
        settings_(settings),
        prior_(problem, settings.prior),
        ranking_(problem, prior_, null, settings.noise),
        empty_((ranking_.add({{}}, null, problem.family), ranking_.best())),
        first_(problem.approximate(*empty_.family, problem.eta(empty_.fit))),
        pool_(first_.design, first_.y) {}

  SearchResult run() {
    if (prior_.max_size() > 0 && problem_.n_usable > 0) {
      auto explored = empty_.family;
      explore_first();
      for (const Fit& start : settings_.starts) {
        add_terms(pool_, problem_, problem_.checked(start).columns);
        explore_around(ranking_.fit(start, problem_.family));
      }
      for (Index round = 0; round < kRounds; ++round) {
        // A quadratic loss needs another round only if the rows' correlation has moved by a third.
        if (explored->is_quadratic() && is_settled(*explored, *ranking_.best().family, 30)) break;
        const RidgeFit best = ranking_.settle();
        explored = best.family;
        explore_around(best);
        if (ranking_.settle().log_evidence < best.log_evidence + kLeastGain) break;
      }
    }
    std::vector<Mode> best;
    for (const RidgeFit& each : ranking_.first(kModes)) best.push_back({each, each.fit});
    Indices singles;
    for (const Index j : best[0].fit.columns) {
      if (problem_.terms.width(j) == 1) singles.push_back(j);
    }
    return {std::move(best), find_twins(pool_, singles), empty_.information,
            set_apart(ranking_.supports_within(kReach), problem_.terms, kModes),
            empty_.log_evidence};
  }

 private:
  static constexpr Index kRounds = 30;       // a guard: the rounds stop once they gain nothing
  static constexpr double kLeastGain = 0.5;  // nats that are worth another round

  // On the null's approximation, which for the Gaussian family is the whole problem. For the
  // others it misses what the features explain, so its noise is left free where it can be measured.
  void explore_first() {
    const bool is_quadratic = problem_.family->is_quadratic();
    Evidence evidence = ranking_.evidence_on(first_, empty_.information);
    if (!is_quadratic && !first_.design.is_coupled()) {
      evidence = {problem_,
                  first_.total,
                  {},
                  typical_information(problem_, first_.design.root_weights().cwiseAbs2())};
    }
    const auto dof = static_cast<Index>(problem_.dof + 1e-6);
    screen(first_.design.cross(first_.y),
           std::clamp<Index>(10 * dof, 200, settings_.quick ? 300 : 1000));
    Explorer explorer(pool_, problem_, prior_, evidence);
    explorer.improve({});
    widen(explorer);
    // The dense start's cost is cubic in n, so on larger samples it runs only if many features are
    // close to being selected.
    if (dof <= 128 || explorer.shortfall() < 0.5) start_densely(explorer);
    if (!settings_.quick && share_factors(explorer.best())) explore_widely(explorer);
    // The other families' rounds will rank the neighbours on a better approximation.
    if (is_quadratic && !settings_.quick)
      ranking_.add(explorer.distant_modes(settings_.wants_distant), empty_.fit, empty_.family);
    ranking_.add(explorer.shortlist(is_quadratic ? affordable(explorer) : 2), empty_.fit,
                 empty_.family);
  }

  void start_densely(Explorer& explorer) {
    const auto dof = static_cast<Index>(problem_.dof + 1e-6);
    // It is of use only if the columns crowd the sample, and replicates can make it too slow.
    const Index rows = length(first_.design.weighted_rows());
    if (settings_.quick || 2 * pool_.size() <= dof || rows > std::max<Index>(2 * pool_.size(), 256))
      return;
    const Indices before = explorer.best();
    explorer.improve_pruned(dense_start(pool_, problem_, prior_.max_size()));
    if (explorer.best() != before) widen(explorer);
  }

  // Whether these columns are correlated with the pool at large, beyond chance.
  bool share_factors(const Indices& features) {
    if (features.empty() || length(features) > 40) return false;
    const Array inverse_norms = 1 / pool_.squared_norms().array().max(1e-300);
    double sum = 0;
    for (const Index i : pool_.positions_of(features))
      sum += inverse_norms[i] * (pool_.gram(i).array().square() * inverse_norms).sum() - 1;
    return sum / real(length(features) * pool_.size()) > 0.02 + 1.5 / problem_.dof;
  }

  // Among such columns, one's match with a residual says little of its gain once the factors are
  // fitted, so the pool takes in all that it can afford.
  void explore_widely(Explorer& explorer) {
    const auto affordable = static_cast<Index>(1e6 / problem_.dof);
    if (screen(first_.design.cross(explorer.best_residual()), affordable)) {
      explorer.reopen();
      explorer.improve(explorer.best());
      if (problem_.dof <= 128) start_densely(explorer);
    }
    explorer.improve_widely(std::clamp<Index>(std::lround(1e8 / std::pow(problem_.dof, 3)), 4,
                                              std::clamp<Index>(pool_.size() / 6, 4, 160)));
    widen(explorer);
  }

  // Screens against the best support's residual for as long as that improves it.
  void widen(Explorer& explorer) {
    for (Index round = 0; round < kRounds && pool_.size() < problem_.n_usable; ++round) {
      const Indices best = explorer.best();
      if (!screen(first_.design.cross(explorer.best_residual()), newcomers(best))) return;
      explorer.reopen();
      explorer.improve(best);
      if (explorer.best() == best) return;
    }
  }

  void explore_around(const RidgeFit& centre) {
    const Vector eta = problem_.eta(centre.fit);
    if (pool_.size() < problem_.n_usable)
      screen(problem_.columns.cross(centre.family->score(eta)), newcomers(centre.fit.columns));
    const Quadratic quadratic = problem_.approximate(*centre.family, eta);
    const Evidence evidence = ranking_.evidence_on(quadratic, centre.information);
    WorkingSet set(quadratic.design, quadratic.y, pool_.features());
    Explorer explorer(set, problem_, prior_, evidence);
    explorer.improve(centre.fit.columns);
    // After a gain there is another round, whose shortlist will supersede this one.
    const double before = ranking_.best().log_evidence;
    const double enough = problem_.family->is_quadratic() ? kInfinity : before + kLeastGain;
    ranking_.add(explorer.shortlist(affordable(explorer)), centre.fit, centre.family, enough);
    if (centre.log_evidence != before || settings_.quick ||
        ranking_.settle().log_evidence >= enough)
      return;
    std::vector<Indices> distant = explorer.distant_modes(settings_.wants_distant);
    distant.resize(std::min(length(distant), affordable(explorer)));
    ranking_.add(distant, centre.fit, centre.family);
  }

  static Index newcomers(const Indices& support) { return 50 + 2 * length(support); }

  Index affordable(const Explorer& explorer) const {
    return settings_.quick ? 2 : affordable_supports(problem_, explorer.best());
  }

  // Adds the terms, of about `count` columns, whose products with a residual are strongest. Returns
  // whether any was new.
  bool screen(const Vector& products, Index count) {
    if (problem_.n_usable <= count) return add_terms(pool_, problem_, problem_.usable_columns());
    count = std::max<Index>(20, count * problem_.n_terms / problem_.n_usable);
    return add_terms(pool_, problem_,
                     strongest_outside(pool_, strengths(problem_, prior_, products), count));
  }

  const Problem& problem_;
  const SearchSettings& settings_;
  SupportPrior prior_;
  Ranking ranking_;
  RidgeFit empty_;
  Quadratic first_;
  WorkingSet pool_;
};

}  // namespace

Problem with_correlation(const Problem& problem, const Fit& null,
                         std::shared_ptr<const Family> family) {
  Problem out = problem.with(std::move(family), problem.offset);
  const Mode empty = refit_mode(out, null, {}, null);
  out.measure_efficiency(*empty.family, out.eta(empty.fit));
  out.family = empty.family;
  return out;
}

Mode refit_mode(const Problem& problem, const Fit& null, const Prior& prior, const Fit& start) {
  const SupportPrior supports(problem, prior);
  const RidgeFit ridge =
      Ranking(problem, supports, null, {}).fit(problem.checked(start), problem.family);
  return {ridge, ridge.fit};
}

std::vector<Mode> polish_modes(const Problem& problem, const Fit& null,
                               const SearchSettings& settings, const std::vector<Mode>& found,
                               const Indices& held, const Indices& barred) {
  problem.checked({held, Vector(length(held)), null.free});
  require(!found.empty(), "there is no support to polish");
  const Indices sure = problem.terms.whole(held);
  const SupportPrior prior(problem, settings.prior), favouring = prior.holding(sure);
  Ranking ranking(problem, prior, null, settings.noise);
  const Mode& near = found[0];
  const auto best_modes = [&](Index count) {
    // A runner-up may lack a claim, but not if polishing has put it first.
    std::vector<Mode> out = ranking.take_modes(count, sure);
    const auto holds_fewer = [&](const Mode& a, const Mode& b) {
      return count_held(a.fit.columns, sure) < count_held(b.fit.columns, sure);
    };
    out.erase(out.begin(), std::max_element(out.begin(), out.end(), holds_fewer));
    return out;
  };
  const bool complies = count_held(near.fit.columns, sure) == length(sure) &&
                        count_held(near.fit.columns, barred) == 0;
  Indices allowed;
  for (const Mode& each : found) {
    if (complies && count_held(problem.checked(each.fit).columns, barred) == 0) ranking.add(each);
    for (const Index j : problem.checked(each.fit).columns) {
      if (count_held({j}, barred) == 0) allowed.push_back(j);
    }
  }
  // A t's quadratic overrates a term that fits outliers, so the search seldom tries to drop it.
  if (!sure.empty() && near.family->downweights_outliers())
    ranking.add({sure}, near.fit, near.family);
  if (complies) return best_modes(length(found));

  const Quadratic quadratic =
      problem.approximate(*near.family, problem.eta(problem.checked(near.fit)));
  const Evidence evidence = ranking.evidence_on(quadratic, near.information);
  WorkingSet set(quadratic.design, quadratic.y);
  add_terms(set, problem, held), add_terms(set, problem, allowed);
  Indices start = sure;
  for (const Index j : near.fit.columns) {
    if (set.contains(j) && problem.terms.count(start) < prior.max_size()) start.push_back(j);
  }
  std::vector<Indices> supports{{}};
  if (set.size() > 0) {
    Explorer explorer(set, problem, favouring, evidence);
    explorer.improve(problem.terms.whole(start));
    supports = explorer.shortlist(affordable_supports(problem, explorer.best()));
  }
  const auto lacks_some = [&, most = count_held(supports[0], sure)](const Indices& support) {
    return count_held(support, sure) < most;
  };
  supports.erase(std::remove_if(supports.begin(), supports.end(), lacks_some), supports.end());
  ranking.add(supports, near.fit, near.family);
  return best_modes(kModes);
}

SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings) {
  return ModeSearch(problem, problem.checked(null), settings).run();
}

}  // namespace hsreg
