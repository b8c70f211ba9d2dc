// The Problem, which joins a family to X.
#pragma once

#include "hsreg/family/problem.hpp"
#include "storage.hpp"

namespace hsreg::bindings {

inline std::unique_ptr<Problem> make_problem(const py::object& x, const Response& response,
                                             const Preprocessing& how) {
  const auto storage = storage_of(x);
  try {
    return run_released([&] { return std::make_unique<Problem>(storage, response, how); });
  } catch (const BadColumn& bad) {
    py::set_error(PyExc_FloatingPointError, py::int_(bad.column));
    throw py::error_already_set();
  }
}

inline void bind_problem(py::module_& module) {
  Struct<Response>(module, "Response")
      .field("family", &Response::family)
      .field("offset", &Response::offset)
      .field("unpenalized", &Response::unpenalized)
      .field("n_samples", &Response::n_samples)
      .field("dof", &Response::dof);
  Struct<Preprocessing>(module, "Preprocessing")
      .field("intercept", &Preprocessing::intercept)
      .field("standardize", &Preprocessing::standardize)
      .field("merge_copies", &Preprocessing::merge_copies)
      .field("labels", &Preprocessing::labels)
      .field("signs", &Preprocessing::signs)
      .field("excluded", &Preprocessing::excluded)
      .field("n_curve_columns", &Preprocessing::n_curve_columns)
      .field("threads", &Preprocessing::threads);
  Struct<Fit>(module, "Fit")
      .field("columns", &Fit::columns)
      .field("coef", &Fit::coef)
      .field("unpenalized", &Fit::unpenalized);
  py::class_<Problem>(module, "Problem", py::module_local())
      .def(py::init(&make_problem), py::keep_alive<1, 2>())
      .def_property_readonly("shift", [](const Problem& p) -> auto& { return p.columns.shift; })
      .def_property_readonly("inverse_scale",
                             [](const Problem& p) -> auto& { return p.columns.inverse_scale; })
      .def("under", &Problem::with, py::keep_alive<0, 1>())
      .def("eta", [](const Problem& p, const Fit& fit) { return p.eta(p.checked(fit)); })
      .def("cross",
           [](const Problem& p, const Matrix& v) {
             require(v.rows() == p.columns.rows(), "v does not match the problem");
             return p.columns.cross(v);
           })
      .def_readonly("squared_norms", &Problem::squared_norms)
      .def_readonly("n_terms", &Problem::n_terms)
      .def_readonly("first_copy", &Problem::first_copy)
      .def_readonly("prior_scale", &Problem::prior_scale)
      .def_readonly("typical_scale", &Problem::typical_scale)
      .def_readonly("n_usable", &Problem::n_usable);
}

}  // namespace hsreg::bindings
