// Fits cross the boundary as tuples: (columns, coefficients, free coefficients).
#pragma once

#include "bindings.hpp"
#include "hsreg/family/problem.hpp"

namespace hsreg::bindings {

using FitTuple = std::tuple<Indices, Vector, Vector>;

inline py::array_t<Index> to_array(const Indices& indices) {
  return py::array_t<Index>(length(indices), indices.data());
}

inline py::tuple to_tuple(const Fit& fit) {
  return py::make_tuple(to_array(fit.columns), Vector(fit.coef), Vector(fit.free));
}

inline Fit to_fit(const Problem& problem, const FitTuple& tuple) {
  const auto& [columns, coef, free] = tuple;
  require(length(columns) == coef.size() && free.size() == problem.free.cols(),
          "the fit does not match the problem");
  for (const Index j : columns) {
    require(j >= 0 && j < problem.cols() && problem.columns.usable(j), "no such column");
  }
  return {columns, coef, free};
}

}  // namespace hsreg::bindings
