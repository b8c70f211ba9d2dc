// Families, and the Problem that joins one to X.
#pragma once

#include "hsreg/family/correlated.hpp"
#include "hsreg/family/counts.hpp"
#include "hsreg/family/cox.hpp"
#include "hsreg/family/exponential.hpp"
#include "hsreg/family/matched.hpp"
#include "hsreg/family/multinomial.hpp"
#include "hsreg/family/problem.hpp"
#include "hsreg/family/student.hpp"
#include "storage.hpp"

namespace hsreg::bindings {

template <class Concrete, class... Arguments>
std::shared_ptr<Family> make_family(Arguments... arguments) {
  return std::make_shared<Concrete>(std::move(arguments)...);
}

inline const Vector& matching(const Family& family, const Vector& eta) {
  require(eta.size() == family.y.size() * family.outputs(), "eta does not match the family");
  return eta;
}

inline void bind_families(py::module_& module) {
  py::class_<Family, std::shared_ptr<Family>>(module, "Family", py::module_local())
      .def_property_readonly("scale", &Family::scale)
      .def_property_readonly("tail_df", &Family::tail_df)
      .def_property_readonly("skew", &Family::skew)
      .def_property_readonly("overdispersion", &Family::overdispersion)
      .def_property_readonly("variances", [](const Family& f) { return f.spread().variances; })
      .def_property_readonly("carry", [](const Family& f) { return f.spread().carry; })
      .def_property_readonly("is_correlated", &Family::is_correlated)
      .def("around", &Family::around)
      .def("group_effects",
           [](const Family& family, const Vector& eta) {
             return family.group_effects(matching(family, eta));
           })
      .def("random_scores",
           [](const Family& family, const Vector& eta, Index count) {
             Random random(1);
             return family.random_scores(matching(family, eta), count, random);
           })
      .def("with_effects",
           [](const Family& family, const Vector& eta) {
             return family.with_effects(matching(family, eta));
           })
      .def("information",
           [](const Family& family, const Vector& eta) {
             return family.information(matching(family, eta));
           })
      .def("curvature",
           [](const Family& family, const Vector& eta) {
             return family.curvature(matching(family, eta)).weights;
           })
      .def("hessian_times",
           [](const Family& family, const Vector& eta, Matrix v) {
             const Curvature hessian = family.curvature(matching(family, eta));
             require(v.rows() == eta.size(), "v does not match the family");
             for (Index c = 0; c < v.cols(); ++c) v.col(c) = hessian.apply(v.col(c));
             return v;
           })
      .def("loss", [](const Family& family,
                      const Vector& eta) { return family.loss(matching(family, eta)); })
      .def("score", [](const Family& family, const Vector& eta) {
        return family.score(matching(family, eta));
      });
  Struct<Timeline>(module, "Timeline")
      .field("previous", &Timeline::previous)
      .field("gaps", &Timeline::gaps);
  Struct<Dependence>(module, "Dependence")
      .field("factors", &Dependence::factors)
      .field("timeline", &Dependence::timeline)
      .field("least_gain", &Dependence::least_gain);
  module.def("correlated", make_family<Correlated, std::shared_ptr<const Family>, Dependence>);
  module.def("gaussian", make_family<Gaussian, Vector, Vector>);
  module.def("binomial", make_family<Binomial, Vector, Vector>);
  module.def("counts", make_family<Counts, Vector, Vector, double, bool>);
  module.def("student", make_family<Student, Vector, Vector, double, double, double, double>);
  module.def("multinomial", make_family<Multinomial, Vector, Vector, Matrix>);
  module.def("matched", make_family<Matched, Vector, Vector, Indices>);
  module.def("cox", make_family<Cox, Vector, Vector, Vector, Vector, Indices, bool>);
}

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
      .field("free", &Response::free)
      .field("n_samples", &Response::n_samples)
      .field("dof", &Response::dof);
  Struct<Preprocessing>(module, "Preprocessing")
      .field("intercept", &Preprocessing::intercept)
      .field("standardize", &Preprocessing::standardize)
      .field("merge_copies", &Preprocessing::merge_copies)
      .field("labels", &Preprocessing::labels)
      .field("signs", &Preprocessing::signs)
      .field("hidden", &Preprocessing::hidden)
      .field("n_curve_columns", &Preprocessing::n_curve_columns)
      .field("threads", &Preprocessing::threads);
  Struct<Fit>(module, "Fit")
      .field("columns", &Fit::columns)
      .field("coef", &Fit::coef)
      .field("free", &Fit::free);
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
