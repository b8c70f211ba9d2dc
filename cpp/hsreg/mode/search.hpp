// The search for the best supported local mode. Each round screens all columns against the best
// fit so far, explores supports among those screened in, and ranks the most promising as they
// stand after polishing.
#pragma once

#include "hsreg/mode/local_mode.hpp"
#include "hsreg/mode/screening.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

struct SearchSettings {
  Prior prior;
  std::optional<double> noise;  // the noise sd or root dispersion, if the user knows it
  Solver solver = Solver::kEm;
  Stopping stopping;
  bool quick = false;       // a small pool, and no dense start, wide search or other modes
  std::vector<Fit> starts;  // further fits to search from
};

struct Mode {
  Solution solution;
  Scales scales;
  double log_evidence = 0;
  Fit ridge_fit;                         // the ridge estimate that the evidence is taken at
  std::shared_ptr<const Family> family;  // tuned to that
  double information = 0;                // the squared norm of a typical column under that family
};

struct SearchResult {
  std::vector<Mode> modes;       // best first
  std::vector<Twin> twins;       // of the best mode's features
  double information;            // the squared norm of a typical weighted column, at the null fit
  std::vector<Indices> distant;  // good supports that are far apart, as columns, best first
  double null_evidence = 0;
};

// The problem under a family of correlated rows, tuned to the free columns' fit.
Problem with_correlation(const Problem& problem, const Fit& null,
                         std::shared_ptr<const Family> family);

// The ridge fit of a support under this problem's likelihood, as a start for the chains.
Mode refit_mode(const Problem& problem, const Fit& null, const Prior& prior, const Fit& start);

// The best modes near `near` that have all the `held` columns, and no others than the `allowed`.
std::vector<Mode> modes_holding(const Problem& problem, const Fit& null,
                                const SearchSettings& settings, const Mode& near,
                                const Indices& held, const Indices& allowed);

// `null` is the fit of the free columns alone.
SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings);

}  // namespace hsreg
