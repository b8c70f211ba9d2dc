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
  // The supports shrink along the list, and the large ones differ too little to try them all.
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
  const Candidates candidates(set, problem, prior, evidence.total());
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
  if (approximation.background()) out.push_back(likeliest(approximation, nested.members, 1));
  for (const Indices& columns : distant) {
    const Subset subset(candidates, prior, approximation.evidence(),
                        candidates.terms_of(approximation.set().positions_of(columns)));
    out.push_back(likeliest(approximation, {subset.support().members()}, 0));
  }
  return out;
}

// A swap costs as much as a pass over the set, and is needed only between a likely term and a close
// correlate: the rate reaches one at a correlation of 0.7, and is a quarter at 0.55.
Array swap_rates(const Candidates& candidates, const Array& chances) {
  constexpr double kLeastRate = 0.02;  // above zero, so that any two terms can change places
  const Array inverse_norms = 1 / candidates.squared_norms.array().max(1e-300);
  Array rates = Array::Constant(candidates.size(), kLeastRate);
  for (Index t = 0; t < candidates.size(); ++t) {
    if (chances[t] < kLeastRate) continue;
    const Index first = candidates.starts[t], d = candidates.width(t);
    Array squares = Array::Zero(inverse_norms.size());
    for (Index j = first; j < first + d; ++j)
      squares = squares.max(Array::Map(candidates.gram(j), squares.size()).square() *
                            inverse_norms * inverse_norms[j]);
    for (Index u = 0; u < candidates.size(); ++u) {
      const double closest = squares.segment(candidates.starts[u], candidates.width(u)).maxCoeff();
      const double rate = u == t ? 0 : std::min(1.0, 8 * closest * square(closest) * chances[t]);
      rates[t] = std::max(rates[t], rate), rates[u] = std::max(rates[u], rate);
    }
  }
  return rates;
}

Target target_of(const GaussianApproximation& approximation, const std::vector<State>& modes,
                 Array chances) {
  constexpr double kHeld = 3;  // log odds: such a term leaves in one sweep of twenty
  Target out{approximation.posterior(), approximation.correction(), {}, {}, {}};
  const Index n_terms = out.posterior.candidates().size();
  chances.conservativeResizeLike(Array::Zero(n_terms));
  for (const Member member : modes[0].members) chances[member.term] = 1;
  out.swap_rates = swap_rates(out.posterior.candidates(), chances);
  // Beside a small support these moves cost little, next to a visit to every term. So they are
  // repeated until they cost about as much: a visit is one unit, and a draw 40 and a quarter a row.
  const double rows = out.correction ? out.correction->rows() : 0;
  out.repeats = 1 + std::min(std::lround(real(n_terms + 40) / (40 + rows / 4)),
                             20 / (2 + length(modes[0].members)));

  // The background's move may cost about as much as the updates of a sweep.
  const double k =
      real(length(out.posterior.candidates().columns_of(terms_of(modes[0].members))) + 4);
  const double sweep = k * (k + 8) * (real(n_terms + 100) + rows);
  out.strength_rate = sweep / out.posterior.strengths_work(std::lround(k));

  // The quadratic may be sure of a term that the exact likelihood doubts, as it is of a rare
  // column. It would then never propose to drop it, so the difference is measured here.
  out.offsets.setZero(n_terms);
  std::vector<char> is_checked(n_terms), is_held(n_terms);
  for (const State& mode : modes) {
    std::optional<Densities> with;
    for (Index place = 0; place < length(mode.members); ++place) {
      const Index term = mode.members[place].term;
      if (std::exchange(is_checked[term], true)) continue;
      State rest = mode;
      rest.members.erase(rest.members.begin() + place);
      if (!with) with = densities_of(approximation, mode);
      const Densities without = densities_of(approximation, rest);
      const double exact = with->exact - without.exact;
      const double proposed = with->quadratic - without.quadratic;
      is_held[term] = exact > kHeld;
      // Once a stand-in has taken its part, a sure term must be free to leave, and to come back.
      if (exact > -kHeld * 2 && exact < kHeld * 2)
        out.offsets[term] = std::min(exact - proposed, kHeld);
    }
  }
  // A jump is needed only between modes that differ in several terms which seldom flip alone.
  for (Index a = 0; a < length(modes); ++a) {
    for (Index b = 0; b < a; ++b) {
      const Jump jump(modes[a], modes[b]);
      const Members& flipped = jump.flipped();
      if (std::count_if(flipped.begin(), flipped.end(), [&](Member m) { return is_held[m.term]; }) >
          1)
        out.jumps.push_back(jump);
    }
  }
  return out;
}

}  // namespace hsreg
