// Inclusion probabilities.
#pragma once

#include "bindings.hpp"
#include "hsreg/inclusion/inclusion.hpp"

namespace hsreg::bindings {

// `solve` is an `Eigensolver` in Python, which returns the eigenvalues and the eigenvectors.
inline Inclusion sample(const Problem& problem, const Mode& mode, const InclusionSettings& settings,
                        const py::function& solve) {
  const auto in_python = [&solve](const auto& lower, const auto& fingerprint) -> Spectrum {
    const py::gil_scoped_acquire gil;
    const auto released = [](const auto& function) {
      return py::cpp_function([&function] {
        const py::gil_scoped_release no_gil;
        return function();
      });
    };
    const py::tuple parts = solve(released(lower), released(fingerprint));
    return {parts[0].cast<Vector>(), parts[1].cast<Matrix>()};
  };
  return sample_supports(problem, mode, settings, in_python);
}

inline void bind_inclusion(py::module_& module) {
  Struct<InclusionSettings>(module, "InclusionSettings")
      .field("prior", &InclusionSettings::prior)
      .field("noise", &InclusionSettings::noise)
      .field("background_probability", &InclusionSettings::background_probability)
      .field("may_skip_background", &InclusionSettings::may_skip_background)
      .field("makes_claims", &InclusionSettings::makes_claims)
      .field("wants_outside_mean", &InclusionSettings::wants_outside_mean)
      .field("wants_draws", &InclusionSettings::wants_draws)
      .field("wants_unpenalized_draws", &InclusionSettings::wants_unpenalized_draws)
      .field("effort", &InclusionSettings::effort)
      .field("distant", &InclusionSettings::distant)
      .field("seed", &InclusionSettings::seed);
  Struct<PredictorDraws>(module, "PredictorDraws")
      .field("columns", &PredictorDraws::columns)
      .field("starts", &PredictorDraws::starts)
      .field("values", &PredictorDraws::values)
      .field("unpenalized", &PredictorDraws::unpenalized)
      .field("other_variance", &PredictorDraws::other_variance)
      .field("undetected_background_variance", &PredictorDraws::undetected_background_variance)
      .field("noise_variance", &PredictorDraws::noise_variance);
  Struct<CoefficientDraws>(module, "CoefficientDraws")
      .field("columns", &CoefficientDraws::columns)
      .field("starts", &CoefficientDraws::starts)
      .field("values", &CoefficientDraws::values)
      .field("unpenalized", &CoefficientDraws::unpenalized)
      .field("predictor", &CoefficientDraws::predictor);
  Struct<Inclusion>(module, "Inclusion")
      .field("probability", &Inclusion::probability)
      .field("error", &Inclusion::error)
      .field("mean", &Inclusion::mean)
      .field("background_share", &Inclusion::background_share)
      .field("background_probability", &Inclusion::background_probability)
      .field("background_is_skipped", &Inclusion::background_is_skipped)
      .field("background_is_sampled", &Inclusion::background_is_sampled)
      .field("sweeps", &Inclusion::sweeps)
      .field("members", &Inclusion::members)
      .field("starts", &Inclusion::starts)
      .field("draws", &Inclusion::draws);
  def_released(module, "sample_supports", sample);
  module.attr("SLAB_THRESHOLD") = kSlabThreshold;
  module.def("term_log_bayes_factors", term_log_bayes_factors);
  module.def("log_inclusion_odds", log_inclusion_odds);
}

}  // namespace hsreg::bindings
