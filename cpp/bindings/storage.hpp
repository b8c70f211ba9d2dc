// A Storage over the memory of a NumPy array, a SciPy CSC matrix or a PLINK file.
#pragma once

#include "bindings.hpp"
#include "hsreg/design/storages.hpp"
#include "remote.hpp"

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

inline bool all_below(const Indices& places, Index count) {
  const auto is_inside = [count](Index i) { return i >= 0 && i < count; };
  return !places.empty() && std::all_of(places.begin(), places.end(), is_inside);
}

inline std::shared_ptr<const Storage> read_bed(const py::object& x) {
  const py::array bytes = x.attr("_bed").attr("bytes"), covariates = x.attr("_covariates");
  Bed bed{static_cast<const uint8_t*>(bytes.data()),
          x.attr("_bed").attr("n_samples").cast<Index>(),
          bytes.shape(0),
          x.attr("_samples").cast<Indices>(),
          x.attr("_columns").cast<Indices>(),
          static_cast<const double*>(covariates.data())};
  require(holds<uint8_t>(bytes) && bytes.flags() & py::array::c_style &&
              bytes.shape(1) == (bed.n_samples + 3) / 4 && holds<double>(covariates) &&
              covariates.flags() & py::array::f_style &&
              covariates.shape(0) == length(bed.samples) && all_below(bed.samples, bed.n_samples) &&
              all_below(bed.columns, bed.n_variants + covariates.shape(1)),
          "The genotypes are inconsistent; read them again.");
  return bed_storage(std::move(bed));
}

inline std::shared_ptr<const Storage> storage_of(const py::object& x) {
  if (py::hasattr(x, "_bed")) return read_bed(x);
  if (py::hasattr(x, "prefetch")) {
    const auto [n, p] = x.attr("shape").cast<std::pair<Index, Index>>();
    return std::make_shared<Remote>(x, n, p);
  }
  if (py::isinstance<py::array>(x) && holds<int8_t>(x)) return read_dense<int8_t>(x);
  if (py::isinstance<py::array>(x) && holds<uint8_t>(x)) return read_dense<uint8_t>(x);
  const py::array values = py::isinstance<py::array>(x) ? x : py::object(x.attr("data"));
  require(holds<float>(values) || holds<double>(values), "X must hold float32 or float64");
  return holds<float>(values) ? storage_of<float>(x) : storage_of<double>(x);
}

}  // namespace hsreg::bindings
