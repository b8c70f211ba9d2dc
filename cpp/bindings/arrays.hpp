// Vectors and matrices cross the binding as copies in NumPy arrays. X itself is never copied.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "hsreg/util/types.hpp"

namespace pybind11::detail {

template <class Values, class T, int kDimensions = 1>
struct ArrayCaster {
  using Copy = array_t<T, array::f_style | array::forcecast>;
  PYBIND11_TYPE_CASTER(Values, const_name("numpy.ndarray"));

  bool load(handle source, bool) {
    const Copy given = Copy::ensure(source);
    if (!given || given.ndim() != kDimensions) return false;
    if constexpr (kDimensions == 1) {
      value.resize(given.size());
    } else {
      value.resize(given.shape(0), given.shape(1));
    }
    std::copy_n(given.data(), given.size(), value.data());
    return true;
  }

  static handle cast(const Values& values, return_value_policy, handle) {
    if constexpr (kDimensions == 1) {
      return Copy(static_cast<ssize_t>(values.size()), values.data()).release();
    } else {
      return Copy({values.rows(), values.cols()}, values.data()).release();
    }
  }
};

template <>
struct type_caster<hsreg::Vector> : ArrayCaster<hsreg::Vector, double> {};
template <>
struct type_caster<hsreg::Array> : ArrayCaster<hsreg::Array, double> {};
template <>
struct type_caster<hsreg::Matrix> : ArrayCaster<hsreg::Matrix, double, 2> {};
template <>
struct type_caster<hsreg::Indices> : ArrayCaster<hsreg::Indices, hsreg::Index> {};
template <>
struct type_caster<std::vector<double>> : ArrayCaster<std::vector<double>, double> {};

}  // namespace pybind11::detail
