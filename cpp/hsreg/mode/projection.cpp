#include "hsreg/mode/projection.hpp"

#include "hsreg/mode/evidence.hpp"
#include "hsreg/mode/screening.hpp"

namespace hsreg {
namespace {

// Finds the best support of each size within a working set. Only the rss counts, and all terms have
// the smallest slab scale.
class BestSubsets {
 public:
  BestSubsets(const Candidates& candidates, const SlabGrid& slab_grid)
      : candidates_(candidates), slab_grid_(slab_grid), rest_(candidates) {}

  // Runs forward selection and then backward elimination, with swaps at each size. The backward
  // pass finds terms that are of use only together.
  std::vector<Support> find(Index max_terms) {
    constexpr Index kExtraTerms = 3;
    std::vector<Support> best{Support(candidates_, slab_grid_)};
    for (Support support = best[0]; support.size() < max_terms + kExtraTerms && add(support);)
      swap_while_it_helps(support), best.push_back(support);
    for (Index size = length(best) - 2; size > 0; --size) {
      Support support = best[size + 1];
      support.remove(weakest(support));
      if (!satisfies_signs(support)) continue;
      swap_while_it_helps(support);
      if (is_better(support, best[size])) best[size] = std::move(support);
    }
    best.erase(best.begin() + std::min(length(best), max_terms + 1), best.end());
    return best;
  }

  // Returns the support with its terms reordered, so that each is the most useful one beside those
  // before it.
  Support in_order(const Support& support) const {
    Support out(candidates_, slab_grid_);
    for (Indices left = support.terms(); !left.empty();) {
      const auto next = std::min_element(left.begin(), left.end(), [&](Index a, Index b) {
        return out.adding({a, 0}).rss < out.adding({b, 0}).rss;
      });
      out.insert({*next, 0}), left.erase(next);
    }
    return out;
  }

 private:
  bool is_better(const Support& support, const Support& other) const {
    return support.rss() < other.rss() - 1e-10 * candidates_.total;
  }

  bool satisfies_signs(const Support& support) const {
    for (Index place = 0; candidates_.signs.size() > 0 && place < support.size(); ++place) {
      if (candidates_.signs[support.members()[place].term] * support.coef_of(place) < 0)
        return false;
    }
    return true;
  }

  static Index weakest(const Support& support) {
    Index out = 0;
    for (Index place = 1; place < support.size(); ++place) {
      if (support.removing(place).rss < support.removing(out).rss) out = place;
    }
    return out;
  }

  // Returns the fall in the rss from adding each term, or a negative value if the term may not
  // enter.
  Array gains(const Support& support, const PartialProducts& partials) const {
    Array out = partials.products.square() /
                (partials.unexplained.max(candidates_.min_pivots) + slab_grid_.precision(0));
    for (Index t = 0; candidates_.has_groups() && t < candidates_.size(); ++t)
      out[t] = candidates_.width(t) == 1 ? out[candidates_.starts[t]]
                                         : -partials.adding(t, support.precision({t, 0})).rss;
    out.conservativeResize(candidates_.size());
    for (Index t = 0; t < candidates_.signs.size(); ++t) {
      if (candidates_.signs[t] * partials.products[candidates_.starts[t]] < 0) out[t] = -1;
    }
    for (const Member member : support.members()) out[member.term] = -1;
    return out;
  }

  bool add(Support& support) const {
    Array of_terms = gains(support, support.partials());
    for (Index term; of_terms.size() > 0 && of_terms.maxCoeff(&term) > 0; of_terms[term] = -1) {
      Monitor::checkpoint();
      if (support.spans(term)) continue;
      Support trial = support;
      trial.insert({term, 0});
      if (satisfies_signs(trial)) return support = std::move(trial), true;
    }
    return false;
  }

  void swap_while_it_helps(Support& support) {
    // A swapped term goes to the back, and the next takes its place.
    for (Index idle = 0, place = 0; idle < support.size(); place %= support.size()) {
      Monitor::checkpoint();
      support.without(place, rest_);
      Index term = 0;
      const double gain = gains(support, rest_).maxCoeff(&term);
      if (gain > 0 && rest_.rss - gain < support.rss()) {
        Support trial = support;
        trial.remove(place), trial.insert({term, 0});
        if (is_better(trial, support) && satisfies_signs(trial)) {
          support = std::move(trial), idle = 0;
          continue;
        }
      }
      ++idle, ++place;
    }
  }

  const Candidates& candidates_;
  const SlabGrid& slab_grid_;
  PartialProducts rest_;
};

}  // namespace

Projections project_fit(const Problem& problem, const Family& family, const Fit& dense,
                        double ridge_weight, Index max_terms) {
  constexpr Index kScreened = 200, kRounds = 3;
  // A working set with this many entries costs less than screening for a smaller one.
  constexpr double kAffordableEntries = 1e6;
  const Vector eta = problem.eta(problem.checked(dense));
  const Quadratic target = problem.distance_from(eta, family.curvature(eta));
  const Design& design = target.design;
  const double ridge = std::max(ridge_weight, 1e-10) *
                       typical_information(problem, design.root_weights().cwiseAbs2());
  const SlabGrid slab_grid(kSlabThreshold * ridge, kInfinity);
  Vector coef = Vector::Zero(problem.cols());
  scatter(dense.coef, dense.columns, coef);
  double total = target.total;
  for (Index j = 0; j < coef.size(); ++j)
    total += slab_grid.precision(0, problem.terms.width(j)) * square(coef[j]);

  WorkingSet set(design, target.y);
  const auto screen = [&](const Vector& values, Index count) {
    return add_terms(set, problem,
                     top_scoring_outside(set, screening_scores(problem, values), count));
  };
  const Index room = std::lround(kAffordableEntries / real(design.rows()));
  if (problem.n_usable <= std::max(room, 2 * kScreened))
    add_terms(set, problem, problem.usable_columns());
  screen(coef, kScreened + 2 * max_terms);
  const SupportPrior even(problem, {});
  for (Index round = 1;; ++round) {
    Candidates candidates(set, problem, even, total);
    for (Index t = 0; t < candidates.size(); ++t) {
      for (const Index i : candidates.columns_of({t}))
        candidates.zy[i] += candidates.precision(slab_grid, t, 0) * coef[set.features()[i]];
    }
    BestSubsets search(candidates, slab_grid);
    const std::vector<Support> best = search.find(max_terms);
    if (round < kRounds && set.size() < problem.n_usable) {
      // One pass looks for what a small, a middling and the largest support lack.
      Matrix residuals(design.rows(), 3);
      for (Index c = 0; c < 3; ++c) {
        const Support& support = best[(length(best) - 1) * c / 2];
        residuals.col(c) = set.residual(support.columns(), support.coef());
      }
      const Matrix products = design.cross(residuals);
      bool has_grown = false;
      for (Index c = 0; c < 3; ++c) has_grown |= screen(products.col(c), kScreened / 4);
      if (has_grown) continue;
    }
    Projections out{{}, Vector(length(best))};
    for (const Support& unordered : best) {
      const Support support = search.in_order(unordered);
      Fit fit{set.features_at(support.columns()), support.coef(), {}};
      for (Index c = 0; c < fit.coef.size(); ++c) {
        // The search does not enforce signs within a group, so they are enforced here.
        if (problem.sign(fit.columns[c]) * fit.coef[c] < 0) fit.coef[c] = 0;
      }
      fit.unpenalized = target.unpenalized_coef(problem.columns.times(fit.columns, fit.coef));
      out.distances[length(out.fits)] = std::max(0.0, support.rss());
      out.fits.push_back(std::move(fit));
    }
    return out;
  }
}

}  // namespace hsreg
