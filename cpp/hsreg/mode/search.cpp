#include "hsreg/mode/search.hpp"

#include "hsreg/mode/dense_start.hpp"
#include "hsreg/mode/explore.hpp"
#include "hsreg/mode/ranking.hpp"

namespace hsreg {
namespace {

constexpr Index kModes = 6;       // the best and its runners-up, as `modes_` has them
constexpr Index kShortlist = 10;  // supports whose exact evidence is worked out in a round

class ModeSearch {
 public:
  ModeSearch(const Problem& problem, const Fit& null, const SearchSettings& settings)
      : problem_(problem),
        settings_(settings),
        prior_(problem, settings.prior),
        ranking_(problem, prior_, null, settings),
        first_(
            problem.approximate(*ranking_.best().family, problem.eta(ranking_.best().ridge_fit))),
        pool_(first_.design, first_.y),
        null_evidence_(ranking_.best().log_evidence) {}

  SearchResult run() {
    if (prior_.max_size() > 0 && problem_.n_usable > 0) {
      auto explored = ranking_.best().family;
      explore_first();
      for (const Fit& start : settings_.starts) {
        add_terms(pool_, problem_, problem_.checked(start).columns);
        const RidgeFit from = ranking_.fit(start, problem_.family);
        explore_around(from.fit, from.family, from.information, false);
      }
      for (Index round = 0; round < kRounds; ++round) {
        const Mode best = ranking_.best();
        // A quadratic loss needs another round only if the rows' correlation has moved by a third.
        if (best.family->is_quadratic() && is_settled(*explored, *best.family, 30)) break;
        explored = best.family;
        explore_around(best.ridge_fit, best.family, best.information, true);
        if (ranking_.best().log_evidence < best.log_evidence + kLeastGain) break;
      }
    }
    Indices singles;
    for (const Index j : ranking_.best().solution.fit.columns) {
      if (problem_.terms.width(j) == 1) singles.push_back(j);
    }
    return {ranking_.modes(settings_.quick ? 1 : kModes), find_twins(pool_, singles),
            ranking_.evidence().information(),
            set_apart(ranking_.supports_within(kReach), problem_.terms, kModes), null_evidence_};
  }

 private:
  static constexpr Index kRounds = 30;       // a guard: the rounds stop once they gain nothing
  static constexpr double kLeastGain = 0.5;  // nats that are worth another round

  // On the null's approximation, which for the Gaussian family is the whole problem. For the
  // others it misses what the features explain, so its noise is left free where it can be measured.
  void explore_first() {
    const bool is_quadratic = problem_.family->is_quadratic();
    Evidence evidence = evidence_on(first_, ranking_.best().information);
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
    const Mode null = ranking_.best();
    // The other families' rounds will rank the neighbours on a better approximation.
    if (is_quadratic && !settings_.quick)
      ranking_.add(explorer.distant_modes(), null.ridge_fit, null.family);
    ranking_.add(is_quadratic ? shortlist(explorer) : explorer.shortlist(3), null.ridge_fit,
                 null.family);
  }

  Evidence evidence_on(const Quadratic& quadratic, double information) const {
    Evidence out = ranking_.evidence();
    out.set_total(quadratic.total), out.set_information(information);
    return out;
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
    explorer.improve_widely(
        std::clamp<Index>(std::lround(1e8 / std::pow(problem_.dof, 3)), 4, 160));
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

  void explore_around(const Fit& fit, const std::shared_ptr<const Family>& family,
                      double information, bool is_around_best) {
    const Vector eta = problem_.eta(fit);
    if (pool_.size() < problem_.n_usable)
      screen(problem_.columns.cross(family->score(eta)), newcomers(fit.columns));
    const Quadratic quadratic = problem_.approximate(*family, eta);
    const Evidence evidence = evidence_on(quadratic, information);
    WorkingSet set(quadratic.design, quadratic.y, pool_.features());
    Explorer explorer(set, problem_, prior_, evidence);
    explorer.improve(fit.columns);
    // After a gain there is another round, whose shortlist will supersede this one.
    const double enough =
        problem_.family->is_quadratic() ? kInfinity : ranking_.best().log_evidence + kLeastGain;
    ranking_.add(shortlist(explorer), fit, family, enough);
    if (is_around_best && !settings_.quick && ranking_.best().log_evidence < enough)
      ranking_.add(explorer.distant_modes(), fit, family);
  }

  static Index newcomers(const Indices& support) { return 50 + 2 * length(support); }

  std::vector<Indices> shortlist(const Explorer& explorer) const {
    return explorer.shortlist(settings_.quick ? 2 : kShortlist);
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
  Quadratic first_;
  WorkingSet pool_;
  double null_evidence_;
};

}  // namespace

Problem with_correlation(const Problem& problem, const Fit& null,
                         std::shared_ptr<const Family> family) {
  Problem out = problem.with(std::move(family), problem.offset);
  const SearchSettings settings;
  const SupportPrior prior(out, settings.prior);
  const Mode empty = Ranking(out, prior, out.checked(null), settings).best();
  out.measure_efficiency(*empty.family, out.eta(empty.ridge_fit));
  out.family = empty.family;
  return out;
}

Mode refit_mode(const Problem& problem, const Fit& null, const Prior& prior, const Fit& start) {
  const SearchSettings settings;
  const SupportPrior supports(problem, prior);
  const RidgeFit ridge = Ranking(problem, supports, problem.checked(null), settings)
                             .fit(problem.checked(start), problem.family);
  return {{ridge.fit, {}, true}, {0, ridge.sigma}, ridge.log_evidence, ridge.fit,
          ridge.family,          ridge.information};
}

std::vector<Mode> modes_holding(const Problem& problem, const Fit& null,
                                const SearchSettings& settings, const Mode& near,
                                const Indices& held, const Indices& allowed) {
  for (const Indices& columns : {held, allowed})
    problem.checked({columns, Vector(length(columns)), null.free});
  Indices sure = problem.terms.whole(held), start = sure;
  std::sort(sure.begin(), sure.end());
  const SupportPrior prior(problem, settings.prior), favouring = prior.holding(sure);
  Ranking ranking(problem, prior, null, settings, sure);
  const Quadratic quadratic =
      problem.approximate(*near.family, problem.eta(problem.checked(near.ridge_fit)));
  Evidence evidence = ranking.evidence();
  evidence.set_total(quadratic.total), evidence.set_information(near.information);
  WorkingSet set(quadratic.design, quadratic.y);
  add_terms(set, problem, held), add_terms(set, problem, allowed);
  if (set.size() == 0) return ranking.modes(1);
  for (const Index j : near.ridge_fit.columns) {
    if (std::count(allowed.begin(), allowed.end(), j) > 0 &&
        problem.terms.count(start) < prior.max_size())
      start.push_back(j);
  }
  Explorer explorer(set, problem, favouring, evidence);
  explorer.improve(problem.terms.whole(start));
  std::vector<Indices> supports = explorer.shortlist(kModes);
  const Index most = ranking.count_held(supports[0]);
  supports.erase(std::remove_if(supports.begin(), supports.end(),
                                [&](const Indices& s) { return ranking.count_held(s) < most; }),
                 supports.end());
  ranking.add(supports, near.ridge_fit, near.family);
  return ranking.modes(kModes);
}

SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings) {
  return ModeSearch(problem, problem.checked(null), settings).run();
}

}  // namespace hsreg
