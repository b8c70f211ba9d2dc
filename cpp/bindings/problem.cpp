// Builds a Problem over NumPy's memory, without copying X.
#include "hsreg/family/problem.hpp"

#include "fits.hpp"
#include "hsreg/design/dense.hpp"
#include "hsreg/design/sparse.hpp"

namespace hsreg::bindings {
namespace {

template <class T>
bool holds(const py::array& array) {
  return array.dtype().is(py::dtype::of<T>()) || array.dtype().equal(py::dtype::of<T>());
}

template <class T>
std::shared_ptr<const Storage> dense_storage(const py::array& x) {
  require(x.ndim() == 2 && x.size() > 0, "X must be a non-empty matrix");
  const auto* data = static_cast<const T*>(x.data());
  const Index n = x.shape(0), p = x.shape(1), item = sizeof(T);
  require(x.strides(0) % item == 0 && x.strides(1) % item == 0, "X must be aligned");
  if (x.strides(0) == item || n == 1) {
    return std::make_shared<ColumnMajor<T>>(data, n, p, x.strides(1) / item);
  }
  require(x.strides(1) == item || p == 1, "X must be contiguous along one axis");
  return std::make_shared<RowMajor<T>>(data, n, p, x.strides(0) / item);
}

template <class T, class Position>
std::shared_ptr<const Storage> sparse_storage(const py::object& x) {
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
  return std::make_shared<SparseColumns<T, Position>>(static_cast<const T*>(values.data()), row,
                                                      start, n, p);
}

template <class T>
std::shared_ptr<const Storage> storage_of(const py::object& x) {
  if (py::isinstance<py::array>(x)) return dense_storage<T>(x);
  return holds<int32_t>(x.attr("indices")) ? sparse_storage<T, int32_t>(x)
                                           : sparse_storage<T, int64_t>(x);
}

std::shared_ptr<const Storage> storage_of(const py::object& x) {
  const py::array values = py::isinstance<py::array>(x) ? x : py::object(x.attr("data"));
  require(holds<float>(values) || holds<double>(values), "X must hold float32 or float64");
  return holds<float>(values) ? storage_of<float>(x) : storage_of<double>(x);
}

std::shared_ptr<const Family> family_named(const std::string& name) {
  if (name == "gaussian") return std::make_shared<Gaussian>();
  if (name == "binomial") return std::make_shared<Binomial>();
  require(name == "poisson", "unknown family");
  return std::make_shared<Poisson>();
}

std::unique_ptr<Problem> make_problem(const py::object& x, const std::string& family, Vector y,
                                      Vector weights, Vector offset, Matrix free, double n_samples,
                                      double dof, const py::kwargs& options) {
  const auto storage = storage_of(x);
  const Preprocessing how{options["intercept"].cast<bool>(), options["standardize"].cast<bool>(),
                          options["merge_copies"].cast<bool>(), options["hidden"].cast<Indices>(),
                          options["threads"].cast<int>()};
  const Index n = storage->rows();
  require(y.size() == n && weights.size() == n && offset.size() == n && free.rows() == n,
          "y, weights, offset and free must have a row for each row of X");
  for (const Index j : how.hidden) require(j >= 0 && j < storage->cols(), "no such column");
  Response response{family_named(family),
                    std::move(y),
                    std::move(weights),
                    std::move(offset),
                    std::move(free),
                    n_samples,
                    dof};
  try {
    return run_released(
        [&] { return std::make_unique<Problem>(storage, std::move(response), how); });
  } catch (const BadColumn& bad) {
    py::set_error(PyExc_FloatingPointError, py::int_(bad.column));
    throw py::error_already_set();
  }
}

}  // namespace

void bind_problem(py::module_& module) {
  py::class_<Problem>(module, "Problem", py::module_local())
      .def(py::init(&make_problem), py::keep_alive<1, 2>(), "X"_a, "family"_a, "y"_a, "weights"_a,
           "offset"_a, "free"_a, "n_samples"_a, "dof"_a)
      .def_property_readonly("shift", [](const Problem& p) -> auto& { return p.columns.shift; })
      .def_property_readonly("inverse_scale",
                             [](const Problem& p) -> auto& { return p.columns.inverse_scale; })
      .def_property_readonly("first_copy", [](const Problem& p) { return to_array(p.first_copy); })
      .def_readonly("prior_scale", &Problem::prior_scale)
      .def_readonly("typical_scale", &Problem::typical_scale)
      .def_readonly("n_usable", &Problem::n_usable);
}

}  // namespace hsreg::bindings
