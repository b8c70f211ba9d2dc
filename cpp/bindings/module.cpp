// The only file that compiles pybind11. It holds no arithmetic, so one copy serves both builds of
// the core.
#include "families.hpp"
#include "inclusion.hpp"
#include "modes.hpp"
#include "paths.hpp"
#include "priors.hpp"
#include "problem.hpp"
#include "samplers.hpp"
#include "splines.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace hsreg::bindings;
  bind_family_interface(module);
  bind_families(module);
  bind_problem(module);
  bind_solvers(module);
  bind_search(module);
  bind_inclusion(module);
  bind_paths(module);
  bind_prior(module);
  bind_samplers(module);
  bind_splines(module);
}
