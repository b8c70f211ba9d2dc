#include "fits.hpp"
#include "hsreg/mode/path.hpp"
#include "hsreg/mode/search.hpp"

namespace hsreg::bindings {
namespace {

Solver solver_named(const std::string& name) {
  require(name == "em" || name == "lla", "unknown solver");
  return name == "em" ? Solver::kEm : Solver::kLla;
}

py::dict to_dict(const Solution& solution) {
  return py::dict("fit"_a = to_tuple(solution.fit), "converged"_a = solution.converged,
                  "objective"_a = py::array(length(solution.objective), solution.objective.data()));
}

py::list to_list(const std::vector<Twin>& twins) {
  py::list out;
  for (const Twin& t : twins) out.append(py::make_tuple(t.feature, t.twin, t.correlation));
  return out;
}

py::dict null_fit(const Problem& problem) {
  return to_dict(run_released([&] { return fit_free_columns(problem); }));
}

py::dict local_mode(const Problem& problem, const FitTuple& start, const std::string& solver,
                    double tau, double sigma, Index max_iter, double tol) {
  const Fit fit = to_fit(problem, start);
  return to_dict(run_released([&] {
    return find_local_mode(problem, fit, solver_named(solver), {tau, sigma}, {max_iter, tol});
  }));
}

py::dict likelihood_fit(const Problem& problem, const FitTuple& start) {
  const Fit fit = to_fit(problem, start);
  return to_dict(run_released([&] { return fit_likelihood(problem, fit); }));
}

py::tuple search_modes(const Problem& problem, const FitTuple& null, Index max_size, double noise,
                       const std::string& solver, Index max_iter, double tol, bool quick,
                       const py::object& watcher) {
  const Fit fit = to_fit(problem, null);
  const SearchSettings settings{max_size, noise, solver_named(solver), {max_iter, tol}, quick};
  const SearchResult result =
      run_released([&] { return ModeSearch(problem, fit, settings).run(); }, watcher);
  py::list modes;
  for (const Mode& mode : result.modes) {
    py::dict item = to_dict(mode.solution);
    item["log_evidence"] = mode.slab.log_evidence;
    item["information"] = result.information;
    item["tau"] = mode.scales.tau;
    item["sigma"] = mode.scales.sigma;
    modes.append(item);
  }
  return py::make_tuple(modes, to_list(result.twins));
}

py::tuple lars_path(const Problem& problem, const Vector& weights, double lambda_min,
                    Index max_size) {
  require(weights.size() == problem.cols(), "there must be a weight for each column");
  std::vector<double> lambdas;
  std::vector<Fit> fits;
  const bool converged = run_released([&] {
    const Quadratic quadratic = problem.linearise(problem.offset);
    WorkingSet set(quadratic.design, quadratic.y, problem.usable_columns());
    Lars lars(set);
    return lars.trace(weights(set.features()), lambda_min, [&](double lambda) {
      // Events that tie make one knot.
      if (!lambdas.empty() && lambda > lambdas.back() * (1 - 1e-12)) {
        lambda = lambdas.back(), lambdas.pop_back(), fits.pop_back();
      }
      lambdas.push_back(lambda);
      fits.push_back({set.features_at(lars.active()), lars.coef()(lars.active()), {}});
      return length(lars.active()) <= max_size;
    });
  });
  py::list knots;
  for (const Fit& fit : fits) knots.append(to_tuple(fit));
  return py::make_tuple(lambdas, knots, converged);
}

double first_level(const Problem& problem, const FitTuple& null, const Vector& factors) {
  require(factors.size() == problem.cols(), "there must be a factor for each column");
  const Fit fit = to_fit(problem, null);
  const PathSettings settings{{}, Vector::Ones(1), factors, 0, {}};
  return run_released([&] { return PenaltyPath(problem, fit, settings).first_level(); });
}

// The points' coefficients come back as compressed sparse rows.
py::dict penalty_path(const Problem& problem, const FitTuple& null, const FitTuple& mode,
                      const Vector& levels, const Vector& smoothing, const Vector& factors,
                      Index max_size, bool find_twins, const py::object& watcher) {
  require(factors.size() == problem.cols() && smoothing.size() > 0 && levels.size() > 0,
          "bad path settings");
  const Fit fit = to_fit(problem, null);
  const PathSettings settings{levels, smoothing, factors, max_size, to_fit(problem, mode)};
  Indices columns, starts{0};
  std::vector<double> coef;
  std::vector<Twin> twins;
  Matrix free;
  Eigen::Array<bool, Eigen::Dynamic, 1> converged;
  const auto work = [&] {
    PenaltyPath path(problem, fit, settings);
    const std::vector<PathPoint> points = path.run();
    free.resize(length(points), problem.free.cols());
    converged.resize(length(points));
    for (Index i = 0; i < length(points); ++i) {
      const Fit& point = points[i].fit;
      columns.insert(columns.end(), point.columns.begin(), point.columns.end());
      coef.insert(coef.end(), point.coef.begin(), point.coef.end());
      starts.push_back(length(columns));
      free.row(i) = point.free;
      converged[i] = points[i].converged;
    }
    if (!find_twins) return;
    const std::set<Index> used(columns.begin(), columns.end());
    twins = path.twins({used.begin(), used.end()});
  };
  run_released(work, watcher);
  return py::dict("coef"_a = py::array(length(coef), coef.data()), "columns"_a = to_array(columns),
                  "starts"_a = to_array(starts), "free"_a = free, "converged"_a = converged,
                  "twins"_a = to_list(twins));
}

}  // namespace

void bind_modes(py::module_& module) {
  module.def("null_fit", null_fit, "problem"_a);
  module.def("likelihood_fit", likelihood_fit, "problem"_a, "start"_a);
  module.def("local_mode", local_mode, "problem"_a, "start"_a, "solver"_a, "tau"_a, "sigma"_a,
             "max_iter"_a, "tol"_a);
  module.def("search_modes", search_modes, "problem"_a, "null"_a, "max_size"_a, "noise"_a,
             "solver"_a = "em", "max_iter"_a = 200, "tol"_a = 1e-4, "quick"_a = false,
             "watcher"_a = py::none());
  module.def("lars_path", lars_path, "problem"_a, "weights"_a, "lambda_min"_a, "max_size"_a);
  module.def("first_level", first_level, "problem"_a, "null"_a, "factors"_a);
  module.def("penalty_path", penalty_path, "problem"_a, "null"_a, "mode"_a, "levels"_a,
             "smoothing"_a, "factors"_a, "max_size"_a, "find_twins"_a, "watcher"_a);
}

}  // namespace hsreg::bindings
