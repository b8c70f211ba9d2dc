#include "hsreg/inclusion/credible_sets.hpp"

#include <algorithm>
#include <functional>

namespace hsreg {
namespace {

class SetFinder {
 public:
  SetFinder(const TermDraws& terms, double level)
      : terms_(terms),
        count_(length(terms.starts) - 1),
        enough_(level * real(terms.n_draws) - 1e-9),
        is_proxy_(count_ * count_),
        is_unassigned_(count_, true) {
    for (Index i = 0; i < length(terms.first); ++i) {
      const Index a = terms.first[i], b = terms.second[i];
      is_proxy_[a * count_ + b] = is_proxy_[b * count_ + a] = true;
    }
  }

  std::vector<Indices> run() {
    std::vector<Indices> out;
    // A proxy that mostly occurs beside the set may be a second signal with a set of its own, so
    // the first pass skips it. Those that get none may complete a set in the second pass.
    for (const double least_new_share : {0.5, 0.0}) {
      for (Index seed = 0; seed < count_; ++seed) {
        if (!is_unassigned_[seed]) continue;
        Indices members = grow(seed, least_new_share);
        if (members.empty()) continue;
        for (const Index term : members) is_unassigned_[term] = false;
        std::sort(members.begin(), members.end());
        out.push_back(std::move(members));
      }
    }
    return out;
  }

 private:
  Index size(Index term) const { return terms_.starts[term + 1] - terms_.starts[term]; }

  // Returns the set that starts from `seed`, or nothing if it covers too few draws. Each proxy of
  // all the members joins in its turn, if at least this share of its draws hold no member yet.
  Indices grow(Index seed, double least_new_share) const {
    std::vector<char> is_candidate(count_);
    Index within_reach = size(seed);
    for (Index t = 0; t < count_; ++t) {
      is_candidate[t] = is_proxy_[seed * count_ + t] & is_unassigned_[t];
      within_reach += is_candidate[t] * size(t);
    }
    if (real(within_reach) < enough_) return {};
    std::vector<char> is_covered(terms_.n_draws);
    Indices members;
    Index n_covered = 0;
    const auto offer = [&](Index term) {
      const Index* draws = terms_.draws.data() + terms_.starts[term];
      const Index n_new =
          std::count_if(draws, draws + size(term), [&](Index draw) { return !is_covered[draw]; });
      if (real(n_new) < least_new_share * real(size(term))) return;
      members.push_back(term), n_covered += n_new;
      for (Index i = 0; i < size(term); ++i) is_covered[draws[i]] = true;
      std::transform(is_candidate.begin(), is_candidate.end(), &is_proxy_[term * count_],
                     is_candidate.begin(), std::bit_and<char>());
    };
    offer(seed);
    for (Index t = 0; t < count_ && real(n_covered) < enough_; ++t) {
      if (is_candidate[t]) offer(t);
    }
    return real(n_covered) < enough_ ? Indices() : members;
  }

  const TermDraws& terms_;
  Index count_;
  double enough_;
  std::vector<char> is_proxy_, is_unassigned_;
};

bool all_below(const Indices& values, Index limit) {
  return std::all_of(values.begin(), values.end(), [&](Index i) { return i >= 0 && i < limit; });
}

}  // namespace

std::vector<Indices> find_credible_sets(const TermDraws& terms, double level) {
  const Indices& starts = terms.starts;
  require(!starts.empty() && std::is_sorted(starts.begin(), starts.end()) &&
              all_below(starts, length(terms.draws) + 1) && all_below(terms.draws, terms.n_draws) &&
              terms.first.size() == terms.second.size() &&
              all_below(terms.first, length(starts) - 1) &&
              all_below(terms.second, length(starts) - 1),
          "the draws do not match their terms");
  return SetFinder(terms, level).run();
}

}  // namespace hsreg
