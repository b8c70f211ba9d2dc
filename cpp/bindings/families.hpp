// The list of families. Each entry gives the name of the Python function that makes the family,
// its class, and the types of its constructor's arguments.
#pragma once

#include "family.hpp"
#include "hsreg/family/binomial.hpp"
#include "hsreg/family/correlated.hpp"
#include "hsreg/family/counts.hpp"
#include "hsreg/family/cox.hpp"
#include "hsreg/family/gamma.hpp"
#include "hsreg/family/gaussian.hpp"
#include "hsreg/family/matched.hpp"
#include "hsreg/family/multinomial.hpp"
#include "hsreg/family/student.hpp"
#include "hsreg/family/trials.hpp"

namespace hsreg::bindings {

// Crossed grouping factors can take long to analyse, and more memory than there is.
inline std::shared_ptr<Family> make_correlated(std::shared_ptr<const Family> base,
                                               Dependence dependence, py::handle check_size) {
  dependence.check_factor_size = [check_size](Index entries) {
    const py::gil_scoped_acquire gil;
    check_size(entries);
  };
  return run_released([&] { return make_family<Correlated>(base, dependence); });
}

inline double beta_binomial_loss(const Family& family, const Vector& eta) {
  const auto* trials = dynamic_cast<const Trials*>(&family);
  require(trials != nullptr, "the family has no trials");
  return trials->beta_binomial_loss(matching(family, eta));
}

inline void bind_families(py::module_& module) {
  module.def("correlated", make_correlated);
  module.def("gaussian", make_family<Gaussian, Vector, Vector>);
  module.def("binomial", make_family<Binomial, Vector, Vector>);
  module.def("trials", make_family<Trials, Vector, Vector, Vector, double, bool>);
  module.def("beta_binomial_loss", beta_binomial_loss);
  module.def("counts", make_family<Counts, Vector, Vector, double, bool>);
  module.def("gamma", make_family<Gamma, Vector, Vector, double, double, bool>);
  module.def("student", make_family<Student, Vector, Vector, double, double, double, double>);
  module.def("multinomial", make_family<Multinomial, Vector, Vector, Matrix>);
  module.def("matched", make_family<Matched, Vector, Vector, Indices>);
  module.def("cox", make_family<Cox, Vector, Vector, Vector, Vector, Indices, bool>);
}

}  // namespace hsreg::bindings
