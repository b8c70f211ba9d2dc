#include "hsreg/inclusion/starts.hpp"

#include "hsreg/mode/scored_support.hpp"

namespace hsreg {
namespace {

// Returns the correction's log weight at a state's mean, or zero if the chains have no correction.
double log_weight_at_mean(const GaussianApproximation& approximation, const State& state) {
  const SupportPosterior& posterior = approximation.posterior();
  const Correction* correction = approximation.correction();
  return correction ? correction->log_weight_at_mean(posterior.conditional(state, true)) : 0;
}

// Returns a state's log posterior, with the correction taken at the coefficients' mean.
double log_posterior_of(const GaussianApproximation& approximation, const State& state) {
  const Conditional conditional = approximation.posterior().conditional(state, false);
  const Correction* correction = approximation.correction();
  return conditional.log_density + (correction ? correction->log_weight_at_mean(conditional) : 0);
}

// Returns the log odds of a support against the same without one member, under the quadratic.
double log_odds_of_member(const SupportPosterior& posterior, const Support& support, Index place) {
  const Member member = support.members()[place];
  const double from_urn =
      support.scale_counts().probability_given_others(member.scale_index, member.scale_index);
  return std::log(posterior.prior_odds(member, support.counts_without(place)) * from_urn) -
         posterior.evidence().log_bayes_factor(support.rss(), support.removing(place));
}

// Returns the most probable state that has one of these supports, and a strength from
// `first_strength` on.
State most_probable_state(const GaussianApproximation& approximation,
                          const std::vector<Members>& supports, Index first_strength) {
  State best{supports[0], approximation.posterior().n_strengths() - 1};
  double highest = -kInfinity;
  // The supports shrink along the list, and the large ones differ too little to try them all.
  for (Index s = 0; s < length(supports); s += 1 + (length(supports) - s) / 8) {
    for (Index strength = first_strength; strength < approximation.posterior().n_strengths();
         ++strength) {
      const State state{supports[s], strength};
      if (const double density = log_posterior_of(approximation, state); density > highest)
        highest = density, best = state;
    }
  }
  return best;
}

}  // namespace

EliminationPath::EliminationPath(GaussianApproximation& approximation, const Problem& problem,
                                 const SupportPrior& prior, const Indices& columns) {
  // This log Bayes factor corresponds to a z-score over six.
  constexpr double kStrong = 20;
  WorkingSet& set = approximation.set();
  const Evidence& evidence = approximation.evidence();
  const Candidates candidates(set, problem, prior, evidence.total());
  Support support =
      ScoredSupport(candidates, prior, evidence, candidates.terms_of(set.positions_of(columns)))
          .support();
  for (members = {support.members()}; support.size() > 0; members.push_back(support.members())) {
    Index weakest = 0;
    for (Index place = 1; place < support.size(); ++place) {
      if (support.removing(place).rss < support.removing(weakest).rss) weakest = place;
    }
    const double weakest_log_factor =
        -evidence.log_bayes_factor(support.rss(), {support.removing(weakest).rss, 0});
    if (weakest_log_factor > kStrong && strong.empty()) strong = set.features_at(support.columns());
    support.remove(weakest);
  }
}

std::vector<State> known_modes(GaussianApproximation& approximation, const SupportPrior& prior,
                               const std::vector<Indices>& distant,
                               const EliminationPath& elimination) {
  const Candidates& candidates = approximation.posterior().candidates();
  std::vector<State> out{most_probable_state(approximation, {elimination.members[0]}, 0)};
  if (approximation.background())
    out.push_back(most_probable_state(approximation, elimination.members, 1));
  for (const Indices& columns : distant) {
    const ScoredSupport subset(candidates, prior, approximation.evidence(),
                               candidates.terms_of(approximation.set().positions_of(columns)));
    out.push_back(most_probable_state(approximation, {subset.support().members()}, 0));
  }
  return out;
}

// A swap costs as much as a pass over the working set, and is needed only between a probable term
// and a close correlate. The rate reaches one at a correlation of 0.7, and is a quarter at 0.55.
Array swap_rates(const Candidates& candidates, const Array& probabilities) {
  // The rate stays above zero, so that any two terms can change places.
  constexpr double kMinRate = 0.02;
  const Array inverse_norms = 1 / candidates.squared_norms.array().max(1e-300);
  Array rates = Array::Constant(candidates.size(), kMinRate);
  for (Index t = 0; t < candidates.size(); ++t) {
    if (probabilities[t] < kMinRate) continue;
    const Index first = candidates.starts[t], d = candidates.width(t);
    Array squares = Array::Zero(inverse_norms.size());
    for (Index j = first; j < first + d; ++j)
      squares = squares.max(Array::Map(candidates.gram(j), squares.size()).square() *
                            inverse_norms * inverse_norms[j]);
    for (Index u = 0; u < candidates.size(); ++u) {
      const double closest = squares.segment(candidates.starts[u], candidates.width(u)).maxCoeff();
      const double rate =
          u == t ? 0 : std::min(1.0, 8 * closest * square(closest) * probabilities[t]);
      rates[t] = std::max(rates[t], rate), rates[u] = std::max(rates[u], rate);
    }
  }
  return rates;
}

ChainTarget target_of(const GaussianApproximation& approximation, const std::vector<State>& modes,
                      Array probabilities) {
  // At these log odds, a term leaves in one sweep of twenty.
  constexpr double kStickyLogOdds = 3;
  ChainTarget out{approximation.posterior(), approximation.correction(), {}, {}, {}};
  const Index n_terms = out.posterior.candidates().size();
  probabilities.conservativeResizeLike(Array::Zero(n_terms));
  for (const Member member : modes[0].members) probabilities[member.term] = 1;
  out.swap_rates = swap_rates(out.posterior.candidates(), probabilities);
  // With a small support, jumps and moves of the deviates cost little next to an update of every
  // term. So they are repeated until they cost about as much. An update counts as one unit, and a
  // draw as 40 units plus a quarter for each row.
  const double rows = out.correction ? out.correction->rows() : 0;
  out.repeats = 1 + std::min(std::lround(real(n_terms + 40) / (40 + rows / 4)),
                             20 / (2 + length(modes[0].members)));

  // The strength is moved just often enough to cost about as much as the other updates of a sweep.
  const double k =
      real(length(out.posterior.candidates().columns_of(terms_of(modes[0].members))) + 4);
  const double sweep = k * (k + 8) * (real(n_terms + 100) + rows);
  out.strength_rate = sweep / out.posterior.strengths_work(std::lround(k));

  // The quadratic approximation may be sure of a term for which the exact likelihood has little
  // evidence, as happens with a rare column. It would then never propose to drop the term, so the
  // difference in log odds is measured here.
  out.offsets.setZero(n_terms);
  std::vector<char> is_checked(n_terms), is_sticky(n_terms);
  for (const State& mode : modes) {
    const AtStrength at_strength = out.posterior.at_strength(mode.strength);
    const Support support(at_strength.candidates, at_strength.slab_grid, mode.members);
    const double log_weight = log_weight_at_mean(approximation, mode);
    for (Index place = 0; place < length(mode.members); ++place) {
      const Index term = mode.members[place].term;
      if (std::exchange(is_checked[term], true)) continue;
      State rest = mode;
      rest.members.erase(rest.members.begin() + place);
      const double proposed = log_odds_of_member(out.posterior, support, place);
      const double exact = proposed + log_weight - log_weight_at_mean(approximation, rest);
      is_sticky[term] = exact > kStickyLogOdds;
      // A nearly certain term gets no offset, since once a proxy has replaced it, it must be able
      // to leave and to come back.
      if (exact > -kStickyLogOdds * 2 && exact < kStickyLogOdds * 2)
        out.offsets[term] = std::min(exact - proposed, kStickyLogOdds);
    }
  }
  // A jump is needed only between modes that differ in several terms which seldom flip alone.
  for (Index a = 0; a < length(modes); ++a) {
    for (Index b = 0; b < a; ++b) {
      const ModeJump jump(modes[a], modes[b]);
      const Members& flipped = jump.flipped();
      if (std::count_if(flipped.begin(), flipped.end(),
                        [&](Member m) { return is_sticky[m.term]; }) > 1)
        out.jumps.push_back(jump);
    }
  }
  return out;
}

}  // namespace hsreg
