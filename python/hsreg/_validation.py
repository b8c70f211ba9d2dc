"""Turning users' arrays, frames and sparse matrices into what the core reads."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils import check_array, column_or_1d

from hsreg._memory import require_memory
from hsreg._typing import Floats, Ints, MatrixLike

Names = Sequence[str] | NDArray[Any] | None

_ENCODE = (
    "Encode it as numbers first, for instance with sklearn.preprocessing.OneHotEncoder or "
    "pandas.get_dummies, or drop it."
)


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__")


def as_matrix(X: MatrixLike) -> MatrixLike:
    """Return a float32 or float64 array or CSC matrix: X itself wherever the core can read it."""
    if is_dask(X):
        raise TypeError(
            "Only HorseshoeRegression.fit takes Dask collections. Call X.compute() first, or "
            "predict block by block with map_blocks or map_partitions."
        )
    if not isinstance(X, np.ndarray) and not sparse.issparse(X):
        X = _from_frame(X) if nw.dependencies.is_into_dataframe(X) else np.asarray(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if X.ndim != 2 or 0 in X.shape or X.dtype.kind == "c":
        check_array(X, accept_sparse=True, ensure_all_finite=False, input_name="X")  # raises
    return _as_csc(X) if sparse.issparse(X) else _as_dense(np.asarray(X))


def _float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    exact_in_single = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.dtype(np.float32 if exact_in_single else np.float64)


def _as_dense(X: NDArray[Any]) -> NDArray[Any]:
    if X.dtype.kind not in "fiub":
        return np.array([_as_numbers(X[:, j], f"Column {j} of X") for j in range(X.shape[1])]).T
    dtype = _float_type(X.dtype)
    if X.dtype == dtype and X.itemsize in X.strides and X.flags.aligned:
        return X
    require_memory(
        X.size * dtype.itemsize,
        f"Converting X to contiguous {dtype}",
        "Store X as float32 with numpy.save and load it with mmap_mode='r'.",
    )
    return X.astype(dtype)


def _as_csc(X: MatrixLike) -> MatrixLike:
    if X.format != "csc":
        require_memory(16 * X.nnz, "Converting X to CSC format", "Build X in CSC format.")
    # A new object, since SciPy caches its findings on the one that it inspects.
    columns = sparse.csc_array(X, dtype=_float_type(X.dtype))
    parts = columns.data, columns.indices, columns.indptr
    if not columns.has_canonical_format or not all(part.flags.c_contiguous for part in parts):
        columns = columns.copy()
        columns.sum_duplicates()
    return columns


def _from_frame(X: Any) -> MatrixLike:
    if nw.dependencies.is_pandas_dataframe(X):
        # narwhals inspects pandas columns one by one, which takes seconds on wide frames.
        dtypes = set(X.dtypes)
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in dtypes):
            return X.to_numpy(dtype=np.result_type(*dtypes) if dtypes else float)
        if all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
            return X.sparse.to_coo()
    frame = nw.from_native(X, eager_only=True)
    check_frame_types(frame.schema)
    columns = [
        _as_numbers(column, f"Column {column.name!r} of X") for column in frame.iter_columns()
    ]
    return np.array(columns).reshape(len(columns), len(frame)).T


def check_frame_types(schema: Any) -> None:
    for name, dtype in schema.items():
        if not dtype.is_numeric() and dtype not in (nw.Boolean, nw.Object, nw.Unknown):
            raise ValueError(f"Column {name!r} of X has type {dtype}, not numbers. {_ENCODE}")


def _as_numbers(values: Any, label: str) -> Floats:
    """Missing values become NaN."""
    if isinstance(values, nw.Series):
        missing = values.is_null().to_numpy()
        values = (
            np.where(missing, np.nan, values.to_numpy()) if missing.any() else values.to_numpy()
        )
    if values.dtype.kind in "mMc":
        raise ValueError(f"{label} has type {values.dtype}, not real numbers. {_ENCODE}")
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{label} does not hold numbers ({error}). {_ENCODE}") from None


def as_column(values: ArrayLike, name: str, n_rows: int) -> NDArray[Any]:
    """One value of any type for each row."""
    if values is None:
        raise ValueError(f"This estimator requires {name} to be passed, but the target y is None.")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    column = np.asarray(values)
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part of {name}.")
    if column.ndim == 2 and column.shape[1] == 1 and name == "y":
        column = column_or_1d(column, warn=True)
    if column.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {column.shape}, but X has {n_rows} rows. "
            f"Pass a 1d array with one value for each row of X."
        )
    return column


def as_vector(values: ArrayLike, name: str, n_rows: int) -> Floats:
    vector = _as_numbers(as_column(values, name, n_rows), name)
    if not np.isfinite(vector).all():
        row = np.flatnonzero(~np.isfinite(vector))[0]
        raise ValueError(f"{name} holds {_spell(vector[row])} at row {row}. Drop or fill that row.")
    return vector


def as_values(values: ArrayLike, name: str) -> Floats:
    """A vector that goes with no X."""
    if len(shape := np.shape(values)) != 1 or not shape[0]:
        raise ValueError(f"{name} has shape {shape}. Pass a 1d array with at least one value.")
    return as_vector(values, name, shape[0])


def as_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = as_vector(sample_weight, "sample_weight", n_rows)
    if (weights < 0).any():
        row = np.flatnonzero(weights < 0)[0]
        raise ValueError(f"sample_weight is negative at row {row}. Weights must be zero or more.")
    return weights


def as_penalty_factors(values: ArrayLike, n_features: int, name: str = "penalty_factor") -> Floats:
    factors = np.asarray(values, dtype=float)
    if factors.shape != (n_features,) or not (factors >= 0).all():
        raise ValueError(
            f"{name} must hold {n_features} numbers, one for each column, none negative or NaN. "
            "Zero leaves a column unpenalized, and infinity leaves it out."
        )
    return factors


def check_total_weight(total: float, n_weighted_rows: int) -> None:
    rescale = "A weight counts as that many copies of its row: rescale the weights to average 1."
    if total == 0:
        raise ValueError("Every sample weight is zero. Give at least two rows a positive weight.")
    if n_weighted_rows < 2:
        raise ValueError("X has 1 sample of positive weight, but a fit needs at least two.")
    if total < 2:
        raise ValueError(f"The sample weights add up to only {total:.3g}. {rescale}")
    if total < n_weighted_rows / 4:
        message = f"The weights of {n_weighted_rows} rows add up to only {total:.3g}. {rescale}"
        warnings.warn(message, stacklevel=4)


def _spell(value: float) -> str:
    return "NaN (a missing value)" if np.isnan(value) else "infinity"


def dense_columns(X: MatrixLike, positions: Sequence[int] | Ints) -> Floats:
    part = X[:, positions]
    return np.asarray(part.toarray() if sparse.issparse(part) else part, dtype=float)


def bad_column_error(X: MatrixLike, j: int, names: Names) -> ValueError:
    """The error for a column whose sum of squares is not a usable number."""
    column = dense_columns(X, [j])[:, 0]
    label = f"column {j}" if names is None else f"column {str(names[j])!r}"
    if len(rows := np.flatnonzero(~np.isfinite(column))):
        return ValueError(
            f"X holds {_spell(column[rows[0]])} in {label}, row {rows[0]}. Drop the "
            "row or the column, or fill it in, for instance with sklearn.impute.SimpleImputer."
        )
    return ValueError(
        f"The values in {label} of X, up to {np.abs(column).max():.3g} in size, are too large or "
        "too small to square. Rescale that column."
    )


def check_finite(X: MatrixLike, names: Names) -> None:
    with np.errstate(all="ignore"):
        sums = np.asarray(X.sum(axis=0, dtype=float)).ravel()
    if not np.isfinite(sums).all():
        raise bad_column_error(X, int(np.flatnonzero(~np.isfinite(sums))[0]), names)


def as_positions(
    selection: Any, names: Names, n_features: int, argument: str = "unpenalized"
) -> Ints:
    """Sorted positions of some columns, given as names, positions or a mask."""
    if selection is None:
        return np.empty(0, dtype=np.intp)
    items = (
        list(selection)
        if np.iterable(selection) and not isinstance(selection, str)
        else [selection]
    )
    if len(items) == n_features and all(isinstance(item, bool | np.bool_) for item in items):
        return np.flatnonzero(items)
    known = {} if names is None else {name: j for j, name in enumerate(names)}
    positions = set()
    for item in items:
        if isinstance(item, str) and item in known:
            positions.add(known[item])
        elif isinstance(item, str):
            hint = "Check its spelling." if known else "X has no column names: give positions."
            raise ValueError(f"{argument} names {item!r}, which is not a column of X. {hint}")
        elif (
            isinstance(item, Integral)
            and not isinstance(item, bool)
            and -n_features <= int(item) < n_features
        ):
            positions.add(int(item) % n_features)
        else:
            raise ValueError(
                f"{argument} holds {item!r}. Give column names, positions below {n_features}, "
                f"or a mask of {n_features} booleans."
            )
    return np.array(sorted(positions), dtype=np.intp)
