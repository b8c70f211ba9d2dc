#include "bindings.hpp"
#include "hsreg/prior/horseshoe_like.hpp"

namespace hsreg::bindings {

void bind_prior(py::module_& module) {
  module.def("density", py::vectorize(prior::density), "t"_a, "tau"_a);
  module.def("penalty", py::vectorize(prior::penalty), "t"_a, "tau"_a);
  module.def("penalty_derivative", py::vectorize(prior::penalty_derivative), "t"_a, "tau"_a);
  module.def("expected_precision", py::vectorize(prior::expected_precision), "t"_a, "tau"_a);
}

}  // namespace hsreg::bindings

PYBIND11_MODULE(HSREG_MODULE, module) {
  using namespace hsreg::bindings;
  bind_problem(module);
  bind_modes(module);
  bind_samplers(module);
  bind_prior(module);
}
