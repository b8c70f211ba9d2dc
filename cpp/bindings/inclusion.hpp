// Inclusion probabilities.
#pragma once

#include "bindings.hpp"
#include "hsreg/inclusion/inclusion.hpp"

namespace hsreg::bindings {

// SciPy's LAPACK is many times faster at this than Eigen, and costs nothing to compile.
inline Spectrum spectrum_of(const Matrix& lower) {
  const py::gil_scoped_acquire gil;
  const py::tuple parts = py::module_::import("scipy.linalg")
                              .attr("eigh")(lower, "driver"_a = "evd", "overwrite_a"_a = true);
  return {parts[0].cast<Vector>(), parts[1].cast<Matrix>()};
}

inline Inclusion sample(const Problem& problem, const Mode& mode,
                        const InclusionSettings& settings) {
  return sample_supports(problem, mode, settings, spectrum_of);
}

inline void bind_inclusion(py::module_& module) {
  Struct<InclusionSettings>(module, "InclusionSettings")
      .field("max_size", &InclusionSettings::max_size)
      .field("noise", &InclusionSettings::noise)
      .field("background_prior", &InclusionSettings::background_prior)
      .field("test_background", &InclusionSettings::test_background)
      .field("effort", &InclusionSettings::effort)
      .field("seed", &InclusionSettings::seed);
  Struct<Inclusion>(module, "Inclusion")
      .field("probability", &Inclusion::probability)
      .field("mean", &Inclusion::mean)
      .field("background_share", &Inclusion::background_share)
      .field("background_is_exact", &Inclusion::background_is_exact)
      .field("disagreement", &Inclusion::disagreement)
      .field("members", &Inclusion::members)
      .field("starts", &Inclusion::starts);
  def_released(module, "sample_supports", sample);
}

}  // namespace hsreg::bindings
