"""Reading the table of responses, a few columns at a time."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.labels import check_row_order, column_labels, is_default_index
from hsreg._input.lazy import without_labels
from hsreg._input.matrices import is_dask, is_missing_value
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike


@dataclass(frozen=True)
class Responses:
    names: NDArray[Any]
    values: Any  # An array, a CSC matrix or a frame with a column for each, or else a list of them.
    n_rows: int

    def subset(self, places: slice | Ints) -> "Responses":
        """Return some of the responses. A slice copies nothing."""
        values = self.values
        if isinstance(values, list):
            values = [values[i] for i in np.arange(len(values))[places]]
        elif isinstance(values, np.ndarray) or sparse.issparse(values):
            values = values[:, places]
        elif hasattr(values, "iloc"):
            values = values.iloc[:, places]
        else:
            chosen = np.arange(len(self.names))[places].tolist()
            values = nw.from_native(values, eager_only=True)[:, chosen].to_native()
        return Responses(self.names[places], values, self.n_rows)

    def y(self, i: int) -> Any:
        """Return one response in a form that `fit` takes. A frame's column keeps its type."""
        values = self.values
        if isinstance(values, list):
            return values[i]
        if sparse.issparse(values):
            return values[:, [i]].toarray()[:, 0]
        if isinstance(values, np.ndarray):
            return values[:, i]
        if hasattr(values, "iloc"):
            return values.iloc[:, i]
        return nw.from_native(values, eager_only=True)[:, i].to_native()

    def numbers(self) -> Floats:
        """Return shape (row, response), with NaN for gaps and infinity for what is no number."""
        out = np.full((self.n_rows, len(self.names)), np.inf, order="F")
        for i, column in enumerate(out.T):
            values = np.asarray(self.y(i))
            if values.dtype.kind == "O" and not any(isinstance(v, str) for v in values.flat):
                values = np.array(np.where(gaps_of(values), np.nan, values).tolist())
            if values.shape == column.shape and values.dtype.kind in "fiub":
                column[:] = values
        return out


def gaps_of(y: Any) -> Mask:
    """Return the rows in which any part of one response is missing."""
    values = np.asarray(y)
    if values.dtype.names:
        return np.logical_or.reduce([gaps_of(values[name]) for name in values.dtype.names])
    is_gap = np.vectorize(is_missing_value, [bool]) if values.dtype.kind == "O" else _is_nan
    return np.asarray(is_gap(values).reshape(len(values), -1).any(axis=1))


def _is_nan(values: NDArray[Any]) -> Mask:
    return np.asarray(values != values)


def read_responses(Y: Any, X: MatrixLike) -> Responses:
    n = X.shape[0]
    if is_dask(Y):
        raise ValueError("scan needs the responses in memory. Call Y.compute().")
    if isinstance(Y, Mapping):
        labels, values = list(Y), [_with_shape(y) for y in Y.values()]
        for name, y in zip(labels, values, strict=True):
            if y.shape[:1] != (n,):
                raise ValueError(
                    f"Y[{name!r}] has shape {y.shape}, but X has {n} rows. Give it a value for "
                    "each, with NaN for any that is missing."
                )
    else:
        labels, values = column_labels(Y), _with_shape(without_labels(Y))
        check_shape(values.shape, n)
        if labels is None or (hasattr(labels, "dtype") and is_default_index(labels)):
            labels = [f"y{i}" for i in range(values.shape[1])]
    if not len(labels):
        raise ValueError("Y has no responses. If it was read from a file, check the separator.")
    names = np.array([str(label) for label in labels], object)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Y has several responses named {repeated[0]!r}. Give each its own name.")
    check_row_order(X, Y=Y)
    return Responses(names, values, n)


def _with_shape(values: Any) -> Any:
    if sparse.issparse(values):
        return sparse.csc_array(values)
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    is_labelled = nw.dependencies.is_into_dataframe(values) or nw.dependencies.is_into_series(
        values
    )
    return values if is_labelled and hasattr(values, "shape") else np.asarray(values)


def check_shape(shape: tuple[int, ...], n_rows: int) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Y has shape {shape}, but needs a column for each response. For one response, call "
            "the estimator's fit. For survival, pass a dict from each response's name to its y."
        )
    if shape[0] != n_rows:
        remedy = "Give it a row for each, with NaN for gaps, and none for titles or totals."
        if shape[1] == n_rows:
            remedy = "If its rows are the responses, transpose it."
        raise ValueError(f"Y has {shape[0]} rows, but X has {n_rows}. {remedy}")
