#pragma once

#include "arrays.hpp"
#include "hsreg/util/monitor.hpp"

namespace hsreg::bindings {

namespace py = pybind11;
using namespace py::literals;

// The accessors are type-erased, since pybind11 takes a tenth of a second to compile each
// signature.
inline void add_field(py::handle type, const char* name, std::function<py::object(py::handle)> get,
                      std::function<void(py::handle, py::handle)> set) {
  const py::object property = py::module_::import("builtins").attr("property");
  type.attr(name) = property(py::cpp_function(std::move(get)), py::cpp_function(std::move(set)));
  type.attr("fields").attr("append")(name);
}

// A struct that Python builds from keywords and reads by attribute. `fields` lists their names.
template <class T, class... Options>
class Struct {
 public:
  Struct(py::module_& module, const char* name) : class_(module, name, py::module_local()) {
    class_.attr("fields") = py::list();
    class_.def(py::init([](const py::kwargs& values) {
      T made{};
      const py::object view = py::cast(&made, py::return_value_policy::reference);
      for (const auto& [field, value] : values) py::setattr(view, field, value);
      return made;
    }));
  }

  template <class Value, class Owner>
  Struct& field(const char* name, Value Owner::* member) {
    add_field(
        class_, name,
        [member](py::handle self) {
          return py::cast(self.cast<const T&>().*member, py::return_value_policy::copy);
        },
        [member](py::handle self, py::handle value) {
          self.cast<T&>().*member = value.cast<Value>();
        });
    return *this;
  }

 private:
  py::class_<T, Options...> class_;
};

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

// Binds a long computation. Python may add the keyword `watcher` to its arguments.
template <class Result, class... Arguments>
void def_released(py::module_& module, const char* name, Result (*function)(Arguments...)) {
  module.def(name, [function](Arguments... arguments, const py::kwargs& extra) {
    const py::object watcher = extra.attr("get")("watcher");
    return run_released([&] { return function(arguments...); }, watcher);
  });
}

}  // namespace hsreg::bindings
