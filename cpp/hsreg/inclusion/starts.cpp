#include "hsreg/inclusion/starts.hpp"

#include "hsreg/mode/subset.hpp"

namespace hsreg {
namespace {

// On the quadratic, and with the correction at the coefficients' mean.
struct Densities {
  double quadratic, exact;
};

Densities densities_of(const GaussianApproximation& approximation, const State& state) {
  const Conditional conditional = approximation.posterior().conditional(state, false);
  const Correction* correction = approximation.correction();
  if (!correction) return {conditional.log_density, conditional.log_density};
  const Deviates none{Array::Zero(approximation.posterior().candidates().zy.size()),
                      Array::Zero(correction->n_free())};
  return {conditional.log_density,
          conditional.log_density + correction->draw(conditional, none).log_weight};
}

// The likeliest state with one of these supports, and a strength from `least` on.
State likeliest(const GaussianApproximation& approximation, const std::vector<Members>& supports,
                Index least) {
  State best{supports[0], approximation.posterior().n_strengths() - 1};
  double highest = -kInfinity;
  for (Index s = 0; s < length(supports); s += 1 + (length(supports) - s) / 8) {
    for (Index strength = least; strength < approximation.posterior().n_strengths(); ++strength) {
      const State state{supports[s], strength};
      if (const double density = densities_of(approximation, state).exact; density > highest)
        highest = density, best = state;
    }
  }
  return best;
}

}  // namespace

NestedSupports::NestedSupports(GaussianApproximation& approximation, const Problem& problem,
                               const SupportPrior& prior, const Indices& columns) {
  constexpr double kStrong = 20;  // nats, or a z-score over six
  WorkingSet& set = approximation.set();
  const Evidence& evidence = approximation.evidence();
  const Candidates candidates(set, problem, prior);
  Support support =
      Subset(candidates, prior, evidence, candidates.terms_of(set.positions_of(columns))).support();
  for (members = {support.members()}; support.size() > 0; members.push_back(support.members())) {
    Index weakest = 0;
    for (Index place = 1; place < support.size(); ++place) {
      if (support.removing(place).rss < support.removing(weakest).rss) weakest = place;
    }
    const double nats = -evidence.log_factor(support.rss(), {support.removing(weakest).rss, 0});
    if (nats > kStrong && strong.empty()) strong = set.features_at(support.columns());
    support.remove(weakest);
  }
}

std::vector<State> known_modes(GaussianApproximation& approximation, const SupportPrior& prior,
                               const std::vector<Indices>& distant, const NestedSupports& nested) {
  const Candidates& candidates = approximation.posterior().candidates();
  std::vector<State> out{likeliest(approximation, {nested.members[0]}, 0)};
  if (approximation.has_background()) out.push_back(likeliest(approximation, nested.members, 1));
  for (const Indices& columns : distant) {
    const Subset subset(candidates, prior, approximation.evidence(),
                        candidates.terms_of(approximation.set().positions_of(columns)));
    out.push_back(likeliest(approximation, {subset.support().members()}, 0));
  }
  return out;
}

// The quadratic may be sure of a term that the exact likelihood doubts, as it is of a rare column.
// It would then never propose to drop it, so that flip becomes a jump.
Target target_of(const GaussianApproximation& approximation, const std::vector<State>& modes) {
  constexpr double kSure = 5, kNotableError = 1;  // log odds
  Target out{approximation.posterior(), approximation.correction(), {}, {}};
  std::vector<char> is_checked(out.posterior.candidates().size(), !out.correction);
  for (Index a = 0; a < length(modes); ++a) {
    for (Index b = 0; b < a; ++b) out.between_modes.emplace_back(modes[a], modes[b]);
    std::optional<Densities> with;
    for (Index place = 0; place < length(modes[a].members); ++place) {
      if (std::exchange(is_checked[modes[a].members[place].term], true)) continue;
      State rest = modes[a];
      rest.members.erase(rest.members.begin() + place);
      if (!with) with = densities_of(approximation, modes[a]);
      const Densities without = densities_of(approximation, rest);
      const double exact = with->exact - without.exact;
      if (exact < kSure && std::abs(with->quadratic - without.quadratic - exact) > kNotableError)
        out.of_one_term.emplace_back(modes[a], rest);
    }
  }
  return out;
}

}  // namespace hsreg
