#include "hsreg/inclusion/quadratic_check.hpp"

namespace hsreg {
namespace {

// A log weight with this sd moves a posterior mean by at most as many standard errors, which is
// the Monte Carlo error of a corrected chain's hundred or so independent draws.
constexpr double kMaxLogWeightSd = 0.1;
constexpr Index kDraws = 12;  // They give that sd to within about a fifth.
// This is half of the Monte Carlo error at which the chains usually stop.
constexpr double kMaxProbabilityError = 0.02;

double probability_of(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

double log_weight_sd(const Correction& correction, const Conditional& conditional, Index n_columns,
                     Random& random) {
  Array log_weights(kDraws);
  for (double& log_weight : log_weights) {
    const Deviates deviates{random.normals(n_columns), random.normals(correction.n_unpenalized())};
    log_weight = correction.draw(conditional, deviates).log_weight;
  }
  return std::sqrt((log_weights - log_weights.mean()).square().sum() / (kDraws - 1));
}

// Returns the states that differ from `state` in one term or in the background's strength, and
// those in which a member gives way to the term that replaces it best.
std::vector<State> neighbours_of(const State& state, const SupportPosterior& posterior) {
  const AtStrength at_strength = posterior.at_strength(state.strength);
  const Support support(at_strength.candidates, at_strength.slab_grid, state.members);
  std::vector<State> out;
  for (Index s = 0; s < posterior.n_strengths(); ++s) out.push_back({state.members, s});
  PartialProducts rest = support.partials();
  for (Index place = 0; place < support.size(); ++place) {
    State& without = out.emplace_back(state);
    without.members.erase(without.members.begin() + place);
    support.without(place, rest);
    for (const Index j : support.columns()) rest.products[j] = 0;
    Array odds = posterior.evidence().entry_odds(support, rest, state.members[place].scale_index);
    for (const Index term : support.terms()) odds[term] = 0;
    if (Index term = 0; odds.maxCoeff(&term) > 0)
      out.emplace_back(state).members[place].term = term;
  }
  for (Index term = 0; term < support.candidates().size(); ++term) {
    if (!support.contains(term)) out.emplace_back(state).members.push_back({term, 0});
  }
  return out;
}

}  // namespace

bool is_negligible(const Correction& correction, const SupportPosterior& posterior,
                   const std::vector<State>& modes, Random& random) {
  const Index n_columns = posterior.candidates().zy.size();
  const Conditional centre = posterior.conditional(modes[0], true);
  if (!(log_weight_sd(correction, centre, n_columns, random) <= kMaxLogWeightSd)) return false;
  const double at_centre = correction.log_weight_at_mean(centre);
  std::vector<State> others = neighbours_of(modes[0], posterior);
  others.insert(others.end(), modes.begin() + 1, modes.end());
  return std::all_of(others.begin(), others.end(), [&](const State& state) {
    Monitor::checkpoint();
    const Conditional other = posterior.conditional(state, state.strength == centre.strength);
    const double log_odds = other.log_density - centre.log_density;
    const double exact = log_odds + correction.log_weight_at_mean(other) - at_centre;
    return std::abs(probability_of(exact) - probability_of(log_odds)) <= kMaxProbabilityError;
  });
}

}  // namespace hsreg
