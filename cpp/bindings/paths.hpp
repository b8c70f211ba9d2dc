// The lasso's knots, and the path that is cross-validated.
#pragma once

#include "bindings.hpp"
#include "hsreg/path/lars_path.hpp"
#include "hsreg/path/path.hpp"

namespace hsreg::bindings {

inline void bind_paths(py::module_& module) {
  Struct<LarsPath>(module, "LarsPath")
      .field("lambdas", &LarsPath::lambdas)
      .field("knots", &LarsPath::knots)
      .field("converged", &LarsPath::converged);
  Struct<PathSettings>(module, "PathSettings")
      .field("levels", &PathSettings::levels)
      .field("smoothing", &PathSettings::smoothing)
      .field("factors", &PathSettings::factors)
      .field("max_size", &PathSettings::max_size)
      .field("tol", &PathSettings::tol)
      .field("checks_every_step", &PathSettings::checks_every_step)
      .field("mode", &PathSettings::mode)
      .field("resume", &PathSettings::resume);
  Struct<PathPoints>(module, "PathPoints")
      .field("columns", &PathPoints::columns)
      .field("starts", &PathPoints::starts)
      .field("coef", &PathPoints::values)
      .field("unpenalized", &PathPoints::unpenalized)
      .field("unconverged", &PathPoints::unconverged)
      .field("near_duplicates", &PathPoints::near_duplicates)
      .field("last", &PathPoints::last);
  def_released(module, "lars_path", lars_path);
  def_released(module, "first_level", first_level);
  def_released(module, "penalty_path", penalty_path);
}

}  // namespace hsreg::bindings
