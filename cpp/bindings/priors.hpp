// The global-local priors, as the solvers and the chains see them.
#pragma once

#include "bindings.hpp"
#include "hsreg/prior/penalty.hpp"
#include "hsreg/prior/scale_mixture.hpp"

namespace hsreg::bindings {

template <class T, class Base>
using Derived = Struct<T, Base, std::shared_ptr<T>>;

inline void bind_prior(py::module_& module) {
  using prior::LocalScale, prior::Penalty, prior::Table;
  using prior::TabulatedPenalty, prior::TabulatedScale;
  module.def("density", py::vectorize(prior::density));
  module.def("penalty", py::vectorize(prior::penalty));
  module.def("penalty_derivative", py::vectorize(prior::penalty_derivative));
  Struct<Table>(module, "Table")
      .field("edges", &Table::edges)
      .field("coefs", &Table::coefs)
      .field("guide", &Table::guide);
  module.def("look_up", &Table::at_each);

  py::class_<Penalty, std::shared_ptr<Penalty>>(module, "Penalty", py::module_local())
      .def("precision", &Penalty::precision);
  Derived<prior::HorseshoeLikePenalty, Penalty>(module, "HorseshoeLikePenalty");
  Derived<TabulatedPenalty, Penalty>(module, "TabulatedPenalty")
      .field("log_density", &TabulatedPenalty::log_density)
      .field("log_slope", &TabulatedPenalty::log_slope)
      .field("slope_at_zero", &TabulatedPenalty::slope_at_zero);

  // The methods let tests compare a local scale with its formula.
  py::class_<LocalScale, std::shared_ptr<LocalScale>>(module, "LocalScale", py::module_local())
      .def("cdf", &LocalScale::cdf)
      .def("log_density",
           [](const LocalScale& local, const Array& at) { return local.density(at).in_logs(); })
      .def("draw", [](const LocalScale& local, Index count, uint64_t seed) {
        Random random(seed);
        return local.draw(count, random);
      });
  Derived<prior::HalfCauchyScale, LocalScale>(module, "HalfCauchyScale");
  Derived<prior::SlashNormalScale, LocalScale>(module, "SlashNormalScale");
  Derived<TabulatedScale, LocalScale>(module, "TabulatedScale")
      .field("log_scale_density", &TabulatedScale::log_scale_density)
      .field("quantile", &TabulatedScale::quantile)
      .field("mass_below", &TabulatedScale::mass_below);
  Struct<prior::GlobalScale>(module, "GlobalScale")
      .field("scale", &prior::GlobalScale::scale)
      .field("light_tail", &prior::GlobalScale::light_tail);
}

}  // namespace hsreg::bindings
