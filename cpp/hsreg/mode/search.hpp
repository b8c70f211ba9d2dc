// The search for the best supported local mode. Each round screens all columns against the best
// fit so far, explores supports among those screened in, and ranks the most promising as they
// stand after polishing.
#pragma once

#include <set>

#include "hsreg/mode/dense_start.hpp"
#include "hsreg/mode/explore.hpp"
#include "hsreg/mode/local_mode.hpp"
#include "hsreg/mode/screening.hpp"

namespace hsreg {

struct SearchSettings {
  Index max_size = 0;
  // The known noise sd or root dispersion. Zero means unknown, or 1 outside the Gaussian family.
  double noise = 0;
  Solver solver = Solver::kEm;
  Stopping stopping;
  bool quick = false;  // skip the dense start and the runners-up
};

struct Mode {
  Solution solution;
  Scales scales;
  double log_evidence = 0;
  Fit slab_fit;  // the ridge estimate that the evidence is taken at
};

struct SearchResult {
  std::vector<Mode> modes;  // best first
  std::vector<Twin> twins;  // of the best mode's features
  double information;       // the squared norm of a typical weighted column
};

// `null` is the fit of the free columns alone.
SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings);

class ModeSearch {
 public:
  // `null` is the fit of the free columns alone.
  ModeSearch(const Problem& problem, const Fit& null, const SearchSettings& settings);

  SearchResult run();

 private:
  static constexpr Index kModes = 6, kShortlist = 10, kRounds = 30;

  // On the null's approximation, which for the Gaussian family is the whole problem. For the
  // others it misses what the features explain, so its noise is left free.
  void explore_first();

  // Screens against the best support's residual for as long as that improves it.
  void widen(Explorer& explorer, const Evidence& evidence);

  static Index newcomers(const Indices& support) { return 50 + 2 * length(support); }

  void explore_reweighted();

  bool screen(const Vector& residual, Index count);

  // Adds the `count` columns that best match `score` to the pool. Returns whether any was new.
  bool screen_by_score(const Vector& score, Index count);

  // Polishes the best of `supports` until none that is left could make the list of modes.
  void rank(const std::vector<Indices>& supports);

  // The best fit's coefficients on the features that it shares with `support`.
  Fit start_for(const Indices& support) const;

  Mode polish(SlabFit slab) const;

  const Problem& problem_;
  SearchSettings settings_;
  Fit null_;
  Quadratic first_quadratic_;
  Evidence evidence_;
  WorkingSet pool_;
  std::set<Indices> ranked_;
  std::vector<Mode> modes_;
};

}  // namespace hsreg
