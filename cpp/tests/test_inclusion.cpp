#include "example.hpp"
#include "hsreg/inclusion/chain.hpp"

namespace hsreg::testing {

TEST_CASE("A chain visits supports as often as the posterior says") {
  const Example e(25, 3);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(3));
  const SupportPrior prior(e.problem, {3, {}, {}});
  const Evidence evidence(e.problem, e.quadratic.total, {}, 25);
  const Matrix no_coordinates;
  const SupportPosterior posterior(e.problem, set, prior, evidence, nullptr, no_coordinates, {});
  // Each term is excluded, or has one of the first five slab scales.
  Array exact = Array::Zero(3);
  double total = 0;
  for (Index code = 0; code < 6 * 6 * 6; ++code) {
    State state;
    for (Index t = 0, rest = code; t < 3; ++t, rest /= 6) {
      if (rest % 6 > 0) state.members.push_back({t, rest % 6 - 1});
    }
    const double mass = std::exp(posterior.conditional(state, false).log_density);
    for (const Member member : state.members) exact[member.term] += mass;
    total += mass;
  }
  const ModeJump jump({{{0, 1}}, 0}, {{{1, 0}, {2, 2}}, 0});
  const ChainTarget target{posterior, nullptr, {jump}, Array::Constant(3, 0.5), Array::Zero(3)};
  SupportChain chain(target, {}, 1);
  for (int sweep = 0; sweep < 4000; ++sweep) chain.sweep();
  CHECK((chain.totals().probabilities() - exact / total).abs().maxCoeff() < 0.015);
}

}  // namespace hsreg::testing
