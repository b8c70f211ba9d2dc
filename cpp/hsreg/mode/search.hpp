// The search for the best supported local mode. Each round screens all columns against the best
// fit so far, explores supports among those screened in, and ranks the most promising as they
// stand after polishing.
#pragma once

#include "hsreg/mode/local_mode.hpp"
#include "hsreg/mode/screening.hpp"

namespace hsreg {

struct SearchSettings {
  Index max_size = 0;  // in terms
  // The known noise sd or root dispersion. Zero means unknown, or 1 outside the Gaussian family.
  double noise = 0;
  Solver solver = Solver::kEm;
  Stopping stopping;
  bool quick = false;       // a small pool, and no dense start, wide search or runners-up
  std::vector<Fit> starts;  // further fits to search from
};

struct Mode {
  Solution solution;
  Scales scales;
  double log_evidence = 0;
  Fit slab_fit;                          // the ridge estimate that the evidence is taken at
  std::shared_ptr<const Family> family;  // tuned to that
};

struct SearchResult {
  std::vector<Mode> modes;  // best first
  std::vector<Twin> twins;  // of the best mode's features
  double information;       // the squared norm of a typical weighted column
};

// `null` is the fit of the free columns alone.
SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings);

}  // namespace hsreg
