#include "hsreg/mode/search.hpp"

#include "hsreg/mode/dense_start.hpp"
#include "hsreg/mode/support_search.hpp"

namespace hsreg {
namespace {

// The search keeps the best mode and its runners-up, as Python's `modes_` reports them.
constexpr Index kModes = 6;

// Returns how many supports near this one get their exact evidence. Where that is slow, there are
// many rows, and the quadratic approximation ranks the supports nearly right.
Index affordable_supports(const Problem& problem, const Indices& columns) {
  // This is the budget of multiplications for their Hessians.
  constexpr double kWork = 1e7;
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
        null_quadratic_(problem.approximate(*empty_.family, problem.eta(empty_.fit))),
        set_(null_quadratic_.design, null_quadratic_.y) {}

  SearchResult run() {
    if (prior_.max_size() > 0 && problem_.n_usable > 0) {
      auto searched_family = empty_.family;
      search_at_null();
      for (const Fit& start : settings_.starts) {
        add_terms(set_, problem_, problem_.checked(start).columns);
        search_around(ranking_.fit(start, problem_.family));
      }
      for (Index round = 0; round < kRounds; ++round) {
        // A quadratic loss needs another round only if the rows' correlation has moved by a third.
        if (searched_family->is_quadratic() &&
            parameters_converged(*searched_family, *ranking_.best().family, 30))
          break;
        const RidgeFit best = ranking_.polish_best();
        searched_family = best.family;
        search_around(best);
        if (ranking_.polish_best().log_evidence < best.log_evidence + kMinGain) break;
      }
    }
    std::vector<Mode> best;
    for (const RidgeFit& each : ranking_.first(kModes)) best.push_back({each, each.fit});
    Indices singles;
    for (const Index j : best[0].fit.columns) {
      if (problem_.terms.width(j) == 1) singles.push_back(j);
    }
    return {std::move(best), find_near_duplicates(set_, singles), empty_.information,
            distinct_supports(ranking_.supports_within(kOccamWindow), problem_.terms, kModes),
            empty_.log_evidence};
  }

 private:
  // This limit is only a guard, since the rounds stop once they gain nothing.
  static constexpr Index kRounds = 30;
  // Up to this many degrees of freedom, the dense start is always cheap enough.
  static constexpr Index kSmallSample = 128;
  // A gain of this much log evidence is worth another round.
  static constexpr double kMinGain = 0.5;

  // Searches on the quadratic approximation at the null fit, which for the Gaussian family is
  // exact. For other families it misses what the features explain, so its noise variance is
  // estimated where the rows are not coupled.
  void search_at_null() {
    const bool is_quadratic = problem_.family->is_quadratic();
    Evidence evidence = ranking_.evidence_on(null_quadratic_, empty_.information);
    if (!is_quadratic && !null_quadratic_.design.is_coupled()) {
      evidence = {problem_,
                  null_quadratic_.total,
                  {},
                  typical_information(problem_, null_quadratic_.design.root_weights().cwiseAbs2())};
    }
    const auto dof = static_cast<Index>(problem_.dof + 1e-6);
    screen(null_quadratic_.design.cross(null_quadratic_.y),
           std::clamp<Index>(10 * dof, 200, settings_.quick ? 300 : 1000));
    SupportSearch support_search(set_, problem_, prior_, evidence);
    support_search.improve({});
    screen_until_stable(support_search);
    // The dense start's cost is cubic in n, so on larger samples it runs only if many features are
    // close to being selected.
    if (dof <= kSmallSample || support_search.loss_per_extra_term() < 0.5)
      try_dense_start(support_search);
    if (!settings_.quick && share_factors(support_search.best()))
      search_among_factors(support_search);
    // For a loss that is not quadratic, later rounds will rank the neighbours on a better
    // approximation.
    if (is_quadratic && !settings_.quick)
      ranking_.add(support_search.distant_modes(settings_.wants_distant), empty_.fit,
                   empty_.family);
    ranking_.add(support_search.shortlist(is_quadratic ? affordable(support_search) : 2),
                 empty_.fit, empty_.family);
  }

  void try_dense_start(SupportSearch& support_search) {
    const auto dof = static_cast<Index>(problem_.dof + 1e-6);
    // The dense start is of use only if the columns are many for the sample size, and replicated
    // rows can make it too slow.
    const Index rows = length(null_quadratic_.design.weighted_rows());
    if (settings_.quick || 2 * set_.size() <= dof || rows > std::max<Index>(2 * set_.size(), 256))
      return;
    const Indices before = support_search.best();
    support_search.improve_after_elimination(dense_start(set_, problem_, prior_.max_size()));
    if (support_search.best() != before) screen_until_stable(support_search);
  }

  // Whether these columns are more correlated with the whole working set than independent columns
  // would be.
  bool share_factors(const Indices& features) {
    if (features.empty() || length(features) > 40) return false;
    const Array inverse_norms = 1 / set_.squared_norms().array().max(1e-300);
    double sum = 0;
    for (const Index i : set_.positions_of(features))
      sum += inverse_norms[i] * (set_.gram(i).array().square() * inverse_norms).sum() - 1;
    return sum / real(length(features) * set_.size()) > 0.02 + 1.5 / problem_.dof;
  }

  // Searches among columns that share strong factors. There a column's correlation with a residual
  // says little about its gain once the factors are fitted, so the working set takes in all the
  // columns that it can afford.
  void search_among_factors(SupportSearch& support_search) {
    const auto affordable = static_cast<Index>(1e6 / problem_.dof);
    if (screen(null_quadratic_.design.cross(support_search.best_residual()), affordable)) {
      support_search.restart();
      support_search.improve(support_search.best());
      if (problem_.dof <= kSmallSample) try_dense_start(support_search);
    }
    support_search.beam_search(std::clamp<Index>(std::lround(1e8 / std::pow(problem_.dof, 3)), 4,
                                                 std::clamp<Index>(set_.size() / 6, 4, 160)));
    screen_until_stable(support_search);
  }

  // Screens against the best support's residual for as long as that improves it.
  void screen_until_stable(SupportSearch& support_search) {
    for (Index round = 0; round < kRounds && set_.size() < problem_.n_usable; ++round) {
      const Indices best = support_search.best();
      if (!screen(null_quadratic_.design.cross(support_search.best_residual()),
                  columns_to_screen(best)))
        return;
      support_search.restart();
      support_search.improve(best);
      if (support_search.best() == best) return;
    }
  }

  void search_around(const RidgeFit& centre) {
    const Vector eta = problem_.eta(centre.fit);
    if (set_.size() < problem_.n_usable)
      screen(problem_.columns.cross(centre.family->score(eta)),
             columns_to_screen(centre.fit.columns));
    const Quadratic quadratic = problem_.approximate(*centre.family, eta);
    const Evidence evidence = ranking_.evidence_on(quadratic, centre.information);
    WorkingSet set(quadratic.design, quadratic.y, set_.features());
    SupportSearch support_search(set, problem_, prior_, evidence);
    support_search.improve(centre.fit.columns);
    // After a gain there is another round, whose shortlist will supersede this one.
    const double before = ranking_.best().log_evidence;
    const double enough = problem_.family->is_quadratic() ? kInfinity : before + kMinGain;
    ranking_.add(support_search.shortlist(affordable(support_search)), centre.fit, centre.family,
                 enough);
    if (centre.log_evidence != before || settings_.quick ||
        ranking_.polish_best().log_evidence >= enough)
      return;
    std::vector<Indices> distant = support_search.distant_modes(settings_.wants_distant);
    distant.resize(std::min(length(distant), affordable(support_search)));
    ranking_.add(distant, centre.fit, centre.family);
  }

  static Index columns_to_screen(const Indices& support) { return 50 + 2 * length(support); }

  Index affordable(const SupportSearch& support_search) const {
    return settings_.quick ? 2 : affordable_supports(problem_, support_search.best());
  }

  // Adds to the working set the terms with the highest screening scores, about `count` columns in
  // all. Returns whether any was new.
  bool screen(const Vector& products, Index count) {
    if (problem_.n_usable <= count) return add_terms(set_, problem_, problem_.usable_columns());
    count = std::max<Index>(20, count * problem_.n_terms / problem_.n_usable);
    return add_terms(
        set_, problem_,
        top_scoring_outside(set_, screening_scores(problem_, prior_, products), count));
  }

  const Problem& problem_;
  const SearchSettings& settings_;
  SupportPrior prior_;
  Ranking ranking_;
  RidgeFit empty_;
  Quadratic null_quadratic_;
  WorkingSet set_;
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
                               const Indices& required, const Indices& forbidden) {
  problem.checked({required, Vector(length(required)), null.unpenalized});
  require(!found.empty(), "there is no support to polish");
  const Indices required_terms = problem.terms.with_whole_terms(required);
  const SupportPrior prior(problem, settings.prior), favouring = prior.forcing_in(required_terms);
  Ranking ranking(problem, prior, null, settings.noise);
  const Mode& near = found[0];
  const auto best_modes = [&](Index count) {
    // A runner-up may lack a required column. One that polishing has put first is dropped.
    std::vector<Mode> out = ranking.take_modes(count, required_terms);
    const auto has_fewer_required = [&](const Mode& a, const Mode& b) {
      return count_in(a.fit.columns, required_terms) < count_in(b.fit.columns, required_terms);
    };
    out.erase(out.begin(), std::max_element(out.begin(), out.end(), has_fewer_required));
    return out;
  };
  const bool complies = count_in(near.fit.columns, required_terms) == length(required_terms) &&
                        count_in(near.fit.columns, forbidden) == 0;
  Indices allowed;
  for (const Mode& each : found) {
    if (complies && count_in(problem.checked(each.fit).columns, forbidden) == 0) ranking.add(each);
    for (const Index j : problem.checked(each.fit).columns) {
      if (count_in({j}, forbidden) == 0) allowed.push_back(j);
    }
  }
  // A robust family's quadratic approximation overrates a term that fits outliers, so the search
  // seldom tries to drop it. The required columns are therefore also ranked on their own.
  if (!required_terms.empty() && near.family->downweights_outliers())
    ranking.add({required_terms}, near.fit, near.family);
  if (complies) return best_modes(length(found));

  const Quadratic quadratic =
      problem.approximate(*near.family, problem.eta(problem.checked(near.fit)));
  const Evidence evidence = ranking.evidence_on(quadratic, near.information);
  WorkingSet set(quadratic.design, quadratic.y);
  add_terms(set, problem, required), add_terms(set, problem, allowed);
  Indices start = required_terms;
  for (const Index j : near.fit.columns) {
    if (set.contains(j) && problem.terms.count(start) < prior.max_size()) start.push_back(j);
  }
  std::vector<Indices> supports{{}};
  if (set.size() > 0) {
    SupportSearch support_search(set, problem, favouring, evidence);
    support_search.improve(problem.terms.with_whole_terms(start));
    supports = support_search.shortlist(affordable_supports(problem, support_search.best()));
  }
  const auto lacks_some = [&, max_required =
                                  count_in(supports[0], required_terms)](const Indices& support) {
    return count_in(support, required_terms) < max_required;
  };
  supports.erase(std::remove_if(supports.begin(), supports.end(), lacks_some), supports.end());
  ranking.add(supports, near.fit, near.family);
  return best_modes(kModes);
}

SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings) {
  return ModeSearch(problem, problem.checked(null), settings).run();
}

}  // namespace hsreg
