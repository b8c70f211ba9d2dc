// The chains, which advance a batch at a time so that Python decides what to keep.
#pragma once

#include "bindings.hpp"
#include "hsreg/sampler/draw.hpp"
#include "hsreg/sampler/means.hpp"
#include "hsreg/sampler/regression.hpp"

namespace hsreg::bindings {

inline void bind_samplers(py::module_& module) {
  Struct<SamplerModel>(module, "SamplerModel")
      .field("local", &SamplerModel::local)
      .field("tau_factor", &SamplerModel::tau_factor)
      .field("large_share", &SamplerModel::large_share)
      .field("tau_prior", &SamplerModel::tau_prior)
      .field("sample_tau", &SamplerModel::sample_tau)
      .field("sample_sigma", &SamplerModel::sample_sigma)
      .field("noise_dof", &SamplerModel::noise_dof)
      .field("noise_squares", &SamplerModel::noise_squares)
      .field("slab_precision", &SamplerModel::slab_precision);
  Struct<RegressionDraws>(module, "RegressionDraws")
      .field("coef", &RegressionDraws::coef)
      .field("unpenalized", &RegressionDraws::unpenalized)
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
      .def(py::init<Array, std::shared_ptr<const prior::LocalScale>, double, double, uint64_t>())
      .def("advance", [](MeansChain& chain, Index count, Index thin, const py::object& watcher) {
        return run_released([&] { return chain.advance(count, thin); }, watcher);
      });
  module.def("draw", draw, "name"_a, "count"_a, "a"_a = 0, "b"_a = 0, "seed"_a = 0);
}

}  // namespace hsreg::bindings
