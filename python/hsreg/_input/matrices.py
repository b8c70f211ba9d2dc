"""Converting users' arrays, frames and sparse matrices to the forms that the core reads."""

from collections.abc import Iterator, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from hsreg._input.column_chunks import UNKNOWN_ROWS_MESSAGE, ColumnChunks, has_unknown_rows, is_wide
from hsreg._input.lazy import BLOCK_ENTRIES, LazyMatrix, block_slices, without_labels
from hsreg._input.missing_calls import warn_of_missing_calls
from hsreg._input.names import Names, row_number
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

_GLIMPSED = 32  # A glimpse of X has up to this many rows and columns.
_ENCODING_ADVICE = (
    "Encode it as numbers first, for instance with sklearn.preprocessing.OneHotEncoder or "
    "pandas.get_dummies, or drop it."
)


def is_dask(data: Any) -> bool:
    """Return whether this is a Dask collection, or an xarray that wraps one."""
    return hasattr(without_labels(data), "__dask_graph__")


def as_matrix(X: MatrixLike, had_integers: bool = False) -> MatrixLike:
    """Return X as an array, a CSC matrix or a `LazyMatrix`, with no copy if the core can read it.

    `had_integers` says that some columns were integers before they were joined to the others, so
    that they may hold bed-reader's code for a missing call.
    """
    if isinstance(X, LazyMatrix):
        if not X.size:
            raise ValueError(f"X has shape {X.shape}. Choose at least one row and one column.")
        return X
    X = without_labels(X)
    if is_dask(X) and is_wide(X):
        if X.dtype == np.int8:
            warn_of_missing_calls(X)
        return ColumnChunks(X)
    if is_dask(X) and has_unknown_rows(X):
        raise ValueError(UNKNOWN_ROWS_MESSAGE)
    if is_dask(X):
        raise TypeError(
            "Only HorseshoeRegression.fit takes Dask collections other than arrays chunked by "
            "columns. Call X.compute() first, or predict block by block with map_blocks or "
            "map_partitions."
        )
    if not isinstance(X, np.ndarray) and not sparse.issparse(X):
        X = _from_frame(X) if nw.dependencies.is_into_dataframe(X) else _from_other(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if X.ndim != 2 or 0 in X.shape or X.dtype.kind == "c":
        # This call raises scikit-learn's usual error for such an X.
        check_array(X, accept_sparse=True, ensure_all_finite=False, input_name="X")
    matrix = _as_csc(X) if sparse.issparse(X) else _as_dense(np.asarray(X))
    warn_of_missing_calls(matrix, reads_all=X.dtype.kind == "i" or had_integers)
    return matrix


def _float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return float32 if it holds every value of this type exactly, and otherwise float64."""
    exact_in_single = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.dtype(np.float32 if exact_in_single else np.float64)


def _as_dense(X: NDArray[Any]) -> NDArray[Any]:
    """Return X as floats or 8-bit integers that are contiguous along one axis."""
    if X.dtype.kind not in "fiub":
        return np.array([as_numbers(X[:, j], f"Column {j} of X") for j in range(X.shape[1])]).T
    dtype = X.dtype if X.dtype in (np.int8, np.uint8) else _float_type(X.dtype)
    if X.dtype == dtype and X.itemsize in X.strides and X.flags.aligned:
        return X
    require_memory(
        X.size * dtype.itemsize,
        f"Converting X to contiguous {dtype}",
        "Store X as float32 with numpy.save and load it with mmap_mode='r'.",
    )
    return X.astype(dtype)


def _as_csc(X: MatrixLike) -> MatrixLike:
    """Return X as a CSC array of floats, with sorted indices and no duplicate entries."""
    if X.format != "csc":
        require_memory(16 * X.nnz, "Converting X to CSC format", "Build X in CSC format.")
    # SciPy caches its checks of the format on the object, so they are made on a new one.
    columns = sparse.csc_array(X, dtype=_float_type(X.dtype))
    parts = columns.data, columns.indices, columns.indptr
    if not columns.has_canonical_format or not all(part.flags.c_contiguous for part in parts):
        columns = columns.copy()
        columns.sum_duplicates()
    return columns


def _from_other(X: Any) -> NDArray[Any]:
    """Return a nested list or other array-like as an array. A lazy frame is an error."""
    if isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame):
        raise TypeError("X is a lazy frame, whose rows are not in memory. Pass X.collect().")
    return np.asarray(X)


def _from_frame(X: Any) -> MatrixLike:
    """Return a frame's numbers as an array, or as a sparse matrix if all its columns are sparse."""
    if nw.dependencies.is_pandas_dataframe(X):
        # narwhals inspects pandas columns one by one, which takes seconds on wide frames.
        dtypes = set(X.dtypes)
        if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in dtypes):
            return X.to_numpy(dtype=np.result_type(*dtypes) if dtypes else float)
        if all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
            if len(dtypes) > 1:  # Otherwise pandas would join booleans and numbers as objects.
                X = X.astype(type(dtypes.pop())(float, 0))
            return X.sparse.to_coo()
    frame = nw.from_native(X, eager_only=True)
    check_frame_types(frame.schema)
    columns = [
        as_numbers(column, f"Column {column.name!r} of X") for column in frame.iter_columns()
    ]
    return np.array(columns).reshape(len(columns), len(frame)).T


def check_frame_types(schema: Any) -> None:
    """Raise if a narwhals schema has a column whose type cannot hold numbers."""
    for name, dtype in schema.items():
        if not dtype.is_numeric() and dtype not in (nw.Boolean, nw.Object, nw.Unknown):
            raise ValueError(
                f"Column {name!r} of X has type {dtype}, not numbers. {_ENCODING_ADVICE}"
            )


def is_missing_value(value: Any) -> bool:
    """Return whether a value is None, NaN, NaT or pandas's NA."""
    differs = value != value
    if isinstance(differs, bool | np.bool_):
        return value is None or bool(differs)
    return differs is value


def as_numbers(values: Any, label: str, remedy: str = _ENCODING_ADVICE) -> Floats:
    """Return an array or a narwhals series as floats, with NaN for missing values.

    An error starts with `label`, which names the values, and ends with `remedy`.
    """
    if isinstance(values, nw.Series):
        values = _from_series(values)
    if values.dtype.kind in "mMc":
        raise ValueError(f"{label} has type {values.dtype}, not real numbers. {remedy}")
    try:
        if values.dtype.kind == "O":
            values = [np.nan if is_missing_value(value) else value for value in values]
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{label} does not hold numbers ({error}). {remedy}") from None


def _from_series(column: nw.Series[Any]) -> NDArray[Any]:
    """Return a narwhals series as an array, with NaN for its nulls."""
    if column.dtype in (nw.Int128, nw.UInt128):  # NumPy has no 128-bit integers.
        column = column.cast(nw.Float64)
    missing = column.is_null().to_numpy()
    return np.where(missing, np.nan, column.to_numpy()) if missing.any() else column.to_numpy()


def spell_non_finite(value: float) -> str:
    """Return the words that a message uses for NaN or infinity."""
    return "NaN (a missing value)" if np.isnan(value) else "infinity"


def dense_columns(X: MatrixLike, positions: Sequence[int] | Ints) -> Floats:
    """Return these columns of X as a dense array of doubles, of shape (row, position)."""
    return dense_block(X, slice(None), positions)


def dense_block(X: MatrixLike, rows: Ints | slice, positions: Sequence[int] | Ints) -> Floats:
    """Return these rows of these columns of X as a dense array of doubles."""
    positions = np.asarray(positions, dtype=np.intp)
    if isinstance(X, LazyMatrix):
        return X._block(rows, positions)
    if sparse.issparse(X):
        if not isinstance(rows, slice) and len(rows) < len(positions):
            return np.asarray(X[rows][:, positions].toarray(), dtype=float)
        part = X[:, positions]
        return np.asarray(
            (part if isinstance(rows, slice) else part.tocsr())[rows].toarray(), dtype=float
        )
    part = X[rows, positions] if isinstance(rows, slice) else X[np.ix_(rows, positions)]
    return np.asarray(part, dtype=float)


def evenly_spaced(count: int, limit: int) -> Ints:
    """Return up to `limit` evenly spaced positions in range(count), starting at zero."""
    return np.arange(min(count, limit)) * count // min(count, limit)


def glimpse(X: MatrixLike) -> tuple[tuple[int, ...], Floats]:
    """Return X's shape and an even grid of its cells, which tell apart the matrices of one fit."""
    rows, columns = (evenly_spaced(size, _GLIMPSED) for size in X.shape)
    return X.shape, dense_block(X, rows, columns)


def row_blocks(
    X: MatrixLike, positions: Ints, entries: int = BLOCK_ENTRIES
) -> Iterator[tuple[slice, Floats]]:
    """Yield a slice of rows and their dense values in these columns, about `entries` at a time."""
    chosen = X[:, positions].tocsr() if sparse.issparse(X) else None
    for rows in block_slices(X.shape[0], len(positions), entries):
        block = dense_block(X, rows, positions) if chosen is None else chosen[rows].toarray()
        yield rows, np.asarray(block, dtype=float)


def bad_column_error(X: MatrixLike, j: int, names: Names) -> ValueError:
    """Return the error for column j, whose sum of squares is not finite or has underflowed."""
    column = dense_columns(X, [j])[:, 0]
    label = f"column {j}" if names is None else f"column {str(names[j])!r}"
    if len(rows := np.flatnonzero(~np.isfinite(column))):
        value = column[rows[0]]
        remedy = 'Pass missing="impute" to fill such gaps' if np.isnan(value) else "Replace it"
        return ValueError(
            f"X holds {spell_non_finite(value)} in {label}, row {row_number(rows[0])}. {remedy}, "
            "or drop the row or the column."
        )
    return ValueError(
        f"The values in {label} of X, up to {np.abs(column).max():.3g} in size, are too large or "
        "too small to square. Rescale that column."
    )


def check_finite(X: MatrixLike, names: Names) -> None:
    """Raise if X holds NaN or infinity, and name the first such column."""
    if isinstance(X, np.ndarray) and X.dtype.kind in "iu":
        return
    with np.errstate(all="ignore"):
        is_lazy = isinstance(X, LazyMatrix)
        sums = X._column_sums() if is_lazy else np.asarray(X.sum(axis=0, dtype=float)).ravel()
    if not np.isfinite(sums).all():
        raise bad_column_error(X, int(np.flatnonzero(~np.isfinite(sums))[0]), names)


def non_zero(coef: Floats) -> Mask:
    """Return a mask of the columns whose coefficient is not zero, for at least one class."""
    return np.asarray(np.atleast_2d(coef).any(axis=0))


def apply_coef(X: MatrixLike, coef: Floats) -> Floats:
    """Return X @ coef.T in double precision, copying only a block of X at a time."""
    if not isinstance(X, np.ndarray):
        return X @ coef.T
    used = np.flatnonzero(non_zero(coef))
    return np.concatenate([block @ coef[..., used].T for _, block in row_blocks(X, used)])
