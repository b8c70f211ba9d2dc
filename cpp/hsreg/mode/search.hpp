// The search for the best supported local mode. Each round screens all columns against the best
// fit so far, explores supports among those screened in, and ranks the most promising.
#pragma once

#include "hsreg/mode/ranking.hpp"
#include "hsreg/mode/screening.hpp"
#include "hsreg/prior/supports.hpp"

namespace hsreg {

struct SearchSettings {
  Prior prior;
  // The noise sd, or the square root of the dispersion, if the user knows it.
  std::optional<double> noise;
  // A quick search has a small working set, and no dense start, beam search or search for distant
  // modes.
  bool quick = false;
  // Whether to look for supports far from the best, for the chains to start from.
  bool wants_distant = true;
  std::vector<Fit> starts;  // Further fits from which to search.
};

struct SearchResult {
  // The best supports, best first. They are not yet polished.
  std::vector<Mode> modes;
  std::vector<NearDuplicate> near_duplicates;  // The near duplicates of the best mode's features.
  // The squared norm of a typical weighted column, at the null fit.
  double information;
  // Good supports that are far apart, as columns, best first.
  std::vector<Indices> distant;
  double null_evidence = 0;
};

// Returns the problem under a family of correlated rows, whose variance components are estimated at
// the fit of the unpenalised columns.
Problem with_correlation(const Problem& problem, const Fit& null,
                         std::shared_ptr<const Family> family);

// Returns the ridge fit of a support under this problem's likelihood, as a start for the chains.
Mode refit_mode(const Problem& problem, const Fit& null, const Prior& prior, const Fit& start);

// Polishes the supports in `found` to local modes, and returns them best first. The first mode has
// all the `required` columns and none of the `forbidden` ones. If the first support does not meet
// that condition, the best nearby supports that do are sought.
std::vector<Mode> polish_modes(const Problem& problem, const Fit& null,
                               const SearchSettings& settings, const std::vector<Mode>& found,
                               const Indices& required, const Indices& forbidden);

// Searches for the best supports. `null` is the fit of the unpenalised columns alone.
SearchResult search_modes(const Problem& problem, const Fit& null, const SearchSettings& settings);

}  // namespace hsreg
