#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>

#include "hsreg/monitor.hpp"

namespace hsreg::bindings {

namespace py = pybind11;
using namespace py::literals;

void bind_problem(py::module_& module);
void bind_modes(py::module_& module);
void bind_samplers(py::module_& module);
void bind_prior(py::module_& module);

// Raises ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Runs `work` without the GIL, polling for Ctrl-C. `watcher`, unless None, is called with the
// iterations finished so far and may raise to stop the work.
template <class Work>
auto run_released(Work&& work, py::handle watcher = Py_None) {
  const Monitor monitor([watcher](Index finished) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!watcher.is_none()) watcher(finished);
  });
  const py::gil_scoped_release released;
  return work();
}

}  // namespace hsreg::bindings
