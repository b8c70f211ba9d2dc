// A Storage over the memory of a NumPy array or a SciPy CSC matrix.
#pragma once

#include "bindings.hpp"
#include "hsreg/design/storages.hpp"

namespace hsreg::bindings {

template <class T>
bool holds(const py::array& array) {
  return array.dtype().is(py::dtype::of<T>()) || array.dtype().equal(py::dtype::of<T>());
}

template <class T>
std::shared_ptr<const Storage> read_dense(const py::array& x) {
  require(x.ndim() == 2 && x.size() > 0, "X must be a non-empty matrix");
  const auto* data = static_cast<const T*>(x.data());
  const Index n = x.shape(0), p = x.shape(1), item = sizeof(T);
  require(x.strides(0) % item == 0 && x.strides(1) % item == 0, "X must be aligned");
  if (x.strides(0) == item || n == 1) {
    return dense_storage(data, n, p, x.strides(1) / item, true);
  }
  require(x.strides(1) == item || p == 1, "X must be contiguous along one axis");
  return dense_storage(data, n, p, x.strides(0) / item, false);
}

template <class T, class Position>
std::shared_ptr<const Storage> read_sparse(const py::object& x) {
  const py::array values = x.attr("data"), rows = x.attr("indices"), starts = x.attr("indptr");
  const auto [n, p] = x.attr("shape").cast<std::pair<Index, Index>>();
  require(holds<Position>(rows) && holds<Position>(starts), "X's index types must agree");
  require(values.flags() & rows.flags() & starts.flags() & py::array::c_style,
          "X's arrays must be contiguous");
  require(n > 0 && p > 0 && starts.size() == p + 1, "X must have a start for each column");
  const auto* row = static_cast<const Position*>(rows.data());
  const auto* start = static_cast<const Position*>(starts.data());
  require(start[0] == 0 && std::is_sorted(start, start + p + 1) &&
              start[p] <= std::min(rows.size(), values.size()) &&
              std::all_of(row, row + start[p], [n = n](Index i) { return i >= 0 && i < n; }),
          "The sparse matrix X has indices out of range; build it again.");
  return sparse_storage(static_cast<const T*>(values.data()), row, start, n, p);
}

template <class T>
std::shared_ptr<const Storage> storage_of(const py::object& x) {
  if (py::isinstance<py::array>(x)) return read_dense<T>(x);
  return holds<int32_t>(x.attr("indices")) ? read_sparse<T, int32_t>(x)
                                           : read_sparse<T, int64_t>(x);
}

inline std::shared_ptr<const Storage> storage_of(const py::object& x) {
  const py::array values = py::isinstance<py::array>(x) ? x : py::object(x.attr("data"));
  require(holds<float>(values) || holds<double>(values), "X must hold float32 or float64");
  return holds<float>(values) ? storage_of<float>(x) : storage_of<double>(x);
}

}  // namespace hsreg::bindings
