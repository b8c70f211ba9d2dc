// The solvers and the search over modes.
#pragma once

#include "bindings.hpp"
#include "hsreg/mode/local_mode.hpp"
#include "hsreg/mode/projection.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg::bindings {

inline void bind_solvers(py::module_& module) {
  py::enum_<Solver>(module, "Solver", py::module_local())
      .value("em", Solver::kEm)
      .value("lla", Solver::kLla);
  Struct<Stopping>(module, "Stopping")
      .field("max_iter", &Stopping::max_iter)
      .field("tol", &Stopping::tol);
  Struct<Scales>(module, "Scales")
      .field("tau", &Scales::tau)
      .field("sigma", &Scales::sigma)
      .field("penalty", &Scales::penalty);
  Struct<Solution>(module, "Solution")
      .field("fit", &Solution::fit)
      .field("objective", &Solution::objective)
      .field("converged", &Solution::converged);
  def_released(module, "fit_unpenalized_columns", fit_unpenalized_columns);
  def_released(module, "fit_ridge", fit_ridge);
  def_released(module, "find_local_mode", find_local_mode);
}

inline void bind_search(py::module_& module) {
  Struct<Prior>(module, "Prior")
      .field("max_size", &Prior::max_size)
      .field("expected_terms", &Prior::expected_terms)
      .field("second_ratio", &Prior::second_ratio)
      .field("weights", &Prior::weights);
  Struct<SearchSettings>(module, "SearchSettings")
      .field("prior", &SearchSettings::prior)
      .field("noise", &SearchSettings::noise)
      .field("quick", &SearchSettings::quick)
      .field("wants_distant", &SearchSettings::wants_distant)
      .field("starts", &SearchSettings::starts);
  Struct<NearDuplicate>(module, "NearDuplicate")
      .field("feature", &NearDuplicate::feature)
      .field("duplicate", &NearDuplicate::duplicate)
      .field("correlation", &NearDuplicate::correlation);
  Struct<Mode>(module, "Mode")
      .field("penalized_fit", &Mode::penalized_fit)
      .field("tau", &Mode::tau)
      .field("sigma", &Mode::sigma)
      .field("log_evidence", &Mode::log_evidence)
      .field("fit", &Mode::fit)
      .field("family", &Mode::family)
      .field("information", &Mode::information);
  Struct<SearchResult>(module, "SearchResult")
      .field("modes", &SearchResult::modes)
      .field("near_duplicates", &SearchResult::near_duplicates)
      .field("information", &SearchResult::information)
      .field("distant", &SearchResult::distant)
      .field("null_evidence", &SearchResult::null_evidence);
  module.def(
      "with_correlation",
      [](const Problem& problem, const Fit& null, std::shared_ptr<const Family> family) {
        return run_released([&] { return with_correlation(problem, null, std::move(family)); });
      },
      py::keep_alive<0, 1>());
  Struct<Projections>(module, "Projections")
      .field("fits", &Projections::fits)
      .field("distances", &Projections::distances);
  def_released(module, "project_fit", project_fit);
  def_released(module, "refit_mode", refit_mode);
  def_released(module, "polish_modes", polish_modes);
  def_released(module, "search_modes", search_modes);
}

}  // namespace hsreg::bindings
