// Chains are advanced a batch at a time, so that Python decides what to keep.
#include "fits.hpp"
#include "hsreg/sampler/means.hpp"
#include "hsreg/sampler/regression.hpp"

namespace hsreg::bindings {
namespace {

using Draws = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

prior::Kind prior_named(const std::string& name) {
  require(name == "horseshoe" || name == "horseshoe-like", "unknown prior");
  return name == "horseshoe" ? prior::Kind::kHorseshoe : prior::Kind::kHorseshoeLike;
}

// Takes `thin` steps before each of `count` calls of keep(draw).
template <class Step, class Keep>
void advance(Index count, Index thin, const py::object& watcher, Step&& step, Keep&& keep) {
  const auto work = [&] {
    for (Index draw = 0; draw < count; ++draw) {
      for (Index i = 0; i < thin; ++i) step(), Monitor::checkpoint(1);
      keep(draw);
    }
  };
  run_released(work, watcher);
}

std::unique_ptr<RegressionChain> regression_chain(const Problem& problem, const py::dict& settings,
                                                  const FitTuple& start, double tau, double sigma,
                                                  uint64_t seed) {
  const auto number = [&](const char* name) { return settings[name].cast<double>(); };
  const auto flag = [&](const char* name) { return settings[name].cast<bool>(); };
  const SamplerModel model{prior_named(settings["prior"].cast<std::string>()),
                           {number("tau_scale"), flag("light_tail")},
                           flag("sample_tau"),
                           flag("sample_sigma"),
                           number("noise_dof"),
                           number("noise_squares"),
                           number("slab_precision")};
  const Fit fit = to_fit(problem, start);
  return run_released(
      [&] { return std::make_unique<RegressionChain>(problem, model, fit, tau, sigma, seed); });
}

py::dict advance_regression(RegressionChain& chain, Index count, Index thin, bool warming_up,
                            const py::object& watcher) {
  const SamplerState& state = chain.state();
  Draws coef(count, state.coef.size()), free(count, chain.free().size());
  Vector tau(count), sigma(count);
  advance(
      count, thin, watcher, [&] { chain.step(warming_up); },
      [&](Index draw) {
        coef.row(draw) = state.coef, free.row(draw) = chain.free();
        tau[draw] = state.tau, sigma[draw] = state.sigma;
      });
  return py::dict("coef"_a = std::move(coef), "free"_a = std::move(free), "tau"_a = std::move(tau),
                  "sigma"_a = std::move(sigma));
}

py::dict advance_means(MeansChain& chain, Index count, Index thin, bool,
                       const py::object& watcher) {
  Draws theta(count, chain.theta().size());
  Vector tau(count);
  advance(
      count, thin, watcher, [&] { chain.step(); },
      [&](Index draw) { theta.row(draw) = chain.theta(), tau[draw] = chain.tau(); });
  return py::dict("theta"_a = std::move(theta), "tau"_a = std::move(tau));
}

// The building blocks, so that tests can compare them with their distributions.
Array draw(const std::string& name, Index count, double a, double b, uint64_t seed) {
  Random random(seed);
  if (name == "uniform") return random.uniforms(count);
  if (name == "normal") return random.normals(count);
  if (name == "half_cauchy") return random.half_cauchys(count);
  return Array::NullaryExpr(count, [&] {
    if (name == "gamma") return random.gamma(a);
    if (name == "truncated_gamma") return truncated_gamma(a, b, random);
    if (name == "truncated_exponential") return truncated_exponential(a, random.uniform());
    require(name == "polya_gamma", "unknown distribution");
    return draw_polya_gamma(a, b, random);
  });
}

}  // namespace

void bind_samplers(py::module_& module) {
  py::class_<RegressionChain>(module, "RegressionChain", py::module_local())
      .def(py::init(&regression_chain), py::keep_alive<1, 2>())
      .def("advance", advance_regression);
  py::class_<MeansChain>(module, "MeansChain", py::module_local())
      .def(py::init([](Array z, const std::string& prior, double tau, double scale, uint64_t seed) {
        return MeansChain(std::move(z), prior_named(prior), tau, scale, seed);
      }))
      .def("advance", advance_means);
  module.def("draw", draw, "name"_a, "count"_a, "a"_a = 0, "b"_a = 0, "seed"_a = 0);
}

}  // namespace hsreg::bindings
