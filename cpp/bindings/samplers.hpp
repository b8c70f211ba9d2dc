// The priors and the chains, which advance a batch at a time so that Python decides what to keep.
#pragma once

#include "bindings.hpp"
#include "hsreg/prior/horseshoe_like.hpp"
#include "hsreg/sampler/draw.hpp"
#include "hsreg/sampler/means.hpp"
#include "hsreg/sampler/regression.hpp"

namespace hsreg::bindings {

inline void bind_prior(py::module_& module) {
  module.def("density", py::vectorize(prior::density));
  module.def("penalty", py::vectorize(prior::penalty));
  module.def("penalty_derivative", py::vectorize(prior::penalty_derivative));
  module.def("expected_precision", py::vectorize(prior::expected_precision));
  py::enum_<prior::Kind>(module, "PriorKind", py::module_local())
      .value("horseshoe_like", prior::Kind::kHorseshoeLike)
      .value("horseshoe", prior::Kind::kHorseshoe);
  Struct<prior::GlobalScale>(module, "GlobalScale")
      .field("scale", &prior::GlobalScale::scale)
      .field("light_tail", &prior::GlobalScale::light_tail);
}

inline void bind_samplers(py::module_& module) {
  Struct<SamplerModel>(module, "SamplerModel")
      .field("kind", &SamplerModel::kind)
      .field("tau_prior", &SamplerModel::tau_prior)
      .field("sample_tau", &SamplerModel::sample_tau)
      .field("sample_sigma", &SamplerModel::sample_sigma)
      .field("noise_dof", &SamplerModel::noise_dof)
      .field("noise_squares", &SamplerModel::noise_squares)
      .field("slab_precision", &SamplerModel::slab_precision);
  Struct<RegressionDraws>(module, "RegressionDraws")
      .field("coef", &RegressionDraws::coef)
      .field("free", &RegressionDraws::free)
      .field("tau", &RegressionDraws::tau)
      .field("sigma", &RegressionDraws::sigma);
  Struct<MeansDraws>(module, "MeansDraws")
      .field("theta", &MeansDraws::theta)
      .field("tau", &MeansDraws::tau);
  py::class_<RegressionChain>(module, "RegressionChain", py::module_local())
      .def(py::init([](const Problem& problem, const SamplerModel& model, const Fit& start,
                       double tau, double sigma, uint64_t seed) {
             return run_released([&] {
               return std::make_unique<RegressionChain>(problem, model, start, tau, sigma, seed);
             });
           }),
           py::keep_alive<1, 2>())
      .def("advance", [](RegressionChain& chain, Index count, Index thin, bool warming_up,
                         const py::object& watcher) {
        return run_released([&] { return chain.advance(count, thin, warming_up); }, watcher);
      });
  py::class_<MeansChain>(module, "MeansChain", py::module_local())
      .def(py::init<Array, prior::Kind, double, double, uint64_t>())
      .def("advance", [](MeansChain& chain, Index count, Index thin, const py::object& watcher) {
        return run_released([&] { return chain.advance(count, thin); }, watcher);
      });
  module.def("draw", draw, "name"_a, "count"_a, "a"_a = 0, "b"_a = 0, "seed"_a = 0);
}

}  // namespace hsreg::bindings
