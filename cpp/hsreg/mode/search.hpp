// The search for the best supported local mode. Each round screens all columns against the best
// fit so far, explores supports among those screened in, and ranks the most promising.
#pragma once

#include "hsreg/mode/ranking.hpp"
#include "hsreg/mode/screening.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

struct SearchSettings {
  Prior prior;
  std::optional<double> noise;  // the noise sd or root dispersion, if the user knows it
  bool quick = false;           // a small pool, and no dense start, wide search or other modes
  bool wants_distant = true;    // supports far from the best, for chains to start from
  std::vector<Fit> starts;      // further fits to search from
};

struct SearchResult {
  std::vector<Mode> modes;       // best first, and not yet polished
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

// The modes that these supports hold, best first. The first has the `held` columns and none of the
// `barred`, and if the first support does not, the best nearby ones that do are sought.
std::vector<Mode> polish_modes(const Problem& problem, const Fit& null,
                               const SearchSettings& settings, const std::vector<Mode>& found,
                               const Indices& held, const Indices& barred);

// `null` is the fit of the free columns alone.
SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings);

}  // namespace hsreg
