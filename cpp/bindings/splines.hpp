// The spline bases of the curve terms.
#pragma once

#include "bindings.hpp"
#include "hsreg/linalg/splines.hpp"

namespace hsreg::bindings {

inline void bind_splines(py::module_& module) {
  Struct<SplineKnots>(module, "SplineKnots")
      .field("knots", &SplineKnots::knots)
      .field("ends", &SplineKnots::ends);
  module.def("spline_maps", &spline_maps);
  module.def("spline_terms", &spline_terms);
}

}  // namespace hsreg::bindings
