#include "hsreg/inclusion/jumps.hpp"

namespace hsreg {
namespace {

Members::const_iterator find_term(const Members& members, Index term) {
  return std::find_if(members.begin(), members.end(), [&](Member m) { return m.term == term; });
}

// An entering term's slab scale is proposed near the one that it has in its mode. Each step away is
// nine times less probable, about as in the posterior.
constexpr std::array<PerScale, kSlabScales> kScaleProposals = [] {
  std::array<PerScale, kSlabScales> out{};
  for (Index mode_scale = 0; mode_scale < kSlabScales; ++mode_scale) {
    double sum = 0;
    for (Index a = 0; a < kSlabScales; ++a) {
      double probability = 1;
      for (Index step = std::min(a, mode_scale); step < std::max(a, mode_scale); ++step)
        probability /= 9;
      sum += out[mode_scale][a] = probability;
    }
    for (double& probability : out[mode_scale]) probability /= sum;
  }
  return out;
}();

}  // namespace

ModeJump::ModeJump(const State& first, const State& second)
    : strength_change_(second.strength - first.strength) {
  for (const Member member : first.members) {
    if (find_term(second.members, member.term) == second.members.end()) flipped_.push_back(member);
  }
  in_first_ = length(flipped_);
  for (const Member member : second.members) {
    if (find_term(first.members, member.term) == first.members.end()) flipped_.push_back(member);
  }
}

std::optional<std::pair<State, double>> ModeJump::propose(const State& from, Index n_strengths,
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
  for (const auto [term, mode_scale] : flipped_) {
    const PerScale& probabilities = kScaleProposals[mode_scale];
    if (const auto found = find_term(to.members, term); found != to.members.end()) {
      log_ratio += std::log(probabilities[found->scale_index]);
      to.members.erase(found);
    } else {
      const Index scale_index = draw_scale_index(probabilities, random.uniform());
      log_ratio -= std::log(probabilities[scale_index]);
      to.members.push_back({term, scale_index});
    }
  }
  return std::pair(std::move(to), log_ratio);
}

}  // namespace hsreg
