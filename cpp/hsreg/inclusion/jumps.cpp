#include "hsreg/inclusion/jumps.hpp"

namespace hsreg {
namespace {

Members::const_iterator find_term(const Members& members, Index term) {
  return std::find_if(members.begin(), members.end(), [&](Member m) { return m.term == term; });
}

// An entrant's rung is proposed near its known one: each step away is nine times less likely, about
// as in the posterior.
constexpr std::array<ByRung, kRungs> kChancesNear = [] {
  std::array<ByRung, kRungs> out{};
  for (Index known = 0; known < kRungs; ++known) {
    double sum = 0;
    for (Index a = 0; a < kRungs; ++a) {
      double chance = 1;
      for (Index step = std::min(a, known); step < std::max(a, known); ++step) chance /= 9;
      sum += out[known][a] = chance;
    }
    for (double& chance : out[known]) chance /= sum;
  }
  return out;
}();

}  // namespace

Jump::Jump(const State& first, const State& second)
    : strength_change_(second.strength - first.strength) {
  for (const Member member : first.members) {
    if (find_term(second.members, member.term) == second.members.end()) flipped_.push_back(member);
  }
  in_first_ = length(flipped_);
  for (const Member member : second.members) {
    if (find_term(first.members, member.term) == first.members.end()) flipped_.push_back(member);
  }
}

std::optional<std::pair<State, double>> Jump::propose(const State& from, Index n_strengths,
                                                      Random& random) const {
  const Index count = length(flipped_);
  Index like_first = 0;
  for (Index f = 0; f < count; ++f)
    like_first +=
        (find_term(from.members, flipped_[f].term) != from.members.end()) == (f < in_first_);
  if (count == 0 || 3 * std::min(like_first, count - like_first) > count) return {};
  State to = from;
  const Index change = 2 * like_first > count ? strength_change_ : -strength_change_;
  to.strength = (to.strength + n_strengths + change) % n_strengths;
  double log_ratio = 0;
  for (const auto [term, known] : flipped_) {
    const ByRung& chances = kChancesNear[known];
    if (const auto found = find_term(to.members, term); found != to.members.end()) {
      log_ratio += std::log(chances[found->rung]);
      to.members.erase(found);
    } else {
      const Index rung = draw_rung(chances, random.uniform());
      log_ratio -= std::log(chances[rung]);
      to.members.push_back({term, rung});
    }
  }
  return std::pair(std::move(to), log_ratio);
}

}  // namespace hsreg
