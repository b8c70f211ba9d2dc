// The interface that all families share. families.hpp lists the families themselves.
#pragma once

#include "bindings.hpp"
#include "hsreg/family/family.hpp"

namespace hsreg::bindings {

template <class Concrete, class... Arguments>
std::shared_ptr<Family> make_family(Arguments... arguments) {
  return std::make_shared<Concrete>(std::move(arguments)...);
}

inline const Vector& matching(const Family& family, const Vector& eta) {
  require(eta.size() == family.y.size() * family.outputs(), "eta does not match the family");
  return eta;
}

// Binds a function of the linear predictor. With random effects it can be slow, so Ctrl-C stops it.
template <class Result>
auto at_eta(Result (Family::*method)(const Vector&) const) {
  return [method](const Family& family, const Vector& eta) {
    return run_released([&] { return (family.*method)(matching(family, eta)); });
  };
}

inline py::dict parameters_of(const Family& family) {
  py::dict out;
  for (const FamilyParameter& parameter : family.parameters())
    out[parameter.name] = parameter.value;
  return out;
}

// A getter for one of a family's parameters, which returns `fallback` where the family lacks it.
inline auto parameter_or(const char* name, double fallback) {
  return [=](const Family& family) { return parameters_of(family).attr("get")(name, fallback); };
}

inline void bind_family_interface(py::module_& module) {
  py::class_<Family, std::shared_ptr<Family>>(module, "Family", py::module_local())
      .def_property_readonly("scale", &Family::scale)
      .def_property_readonly("parameters", parameters_of)
      .def_property_readonly("tail_df", parameter_or("tail_df", kInfinity))
      .def_property_readonly("skew", parameter_or("skew", 1))
      .def_property_readonly("overdispersion", parameter_or("overdispersion", 0))
      .def_property_readonly("variances", [](const Family& f) { return f.components().variances; })
      .def_property_readonly("autocorrelation",
                             [](const Family& f) { return f.components().autocorrelation; })
      .def_property_readonly("is_correlated", &Family::is_correlated)
      .def("with_base", &Family::with_base)
      .def("group_effects", at_eta(&Family::group_effects))
      .def("random_scores",
           [](const Family& family, const Vector& eta, Index count) {
             Random random(1);
             return run_released(
                 [&] { return family.random_scores(matching(family, eta), count, random); });
           })
      .def("with_effects", at_eta(&Family::with_effects))
      .def("information", at_eta(&Family::information))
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
      .def("loss", at_eta(&Family::loss))
      .def("score", at_eta(&Family::score));
  Struct<Timeline>(module, "Timeline")
      .field("previous", &Timeline::previous)
      .field("time_steps", &Timeline::time_steps);
  Struct<Dependence>(module, "Dependence")
      .field("factors", &Dependence::factors)
      .field("timeline", &Dependence::timeline)
      .field("min_gain", &Dependence::min_gain);
}

}  // namespace hsreg::bindings
