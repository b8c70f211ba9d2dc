"""Checks of what comes with X: a value for each row or column, or a choice of columns."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import column_or_1d

from hsreg._input.matrices import as_numbers, is_missing_value, spell_non_finite
from hsreg._input.names import Names, positions_by_name, row_number
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints


def _as_array(values: Any) -> NDArray[Any]:
    if nw.dependencies.is_polars_series(values) and "128" in str(values.dtype):
        return np.array(values.to_list(), object)  # NumPy has no 128-bit integers.
    return np.asarray(values)


def as_column(values: ArrayLike, name: str, n_rows: int) -> NDArray[Any]:
    """Return `values` as an array of shape (row,) and any type. Errors call it `name`."""
    if values is None:
        raise ValueError(f"This estimator requires {name} to be passed, but the target y is None.")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    column = _as_array(values)
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part of {name}.")
    if column.ndim == 2 and column.shape[1] == 1 and name == "y":
        column = column_or_1d(column, warn=True)
    if column.ndim == 2 and len(column) == n_rows and name == "y":
        raise ValueError(
            f"y has {column.shape[1]} columns, but this fits one outcome. Pass one column, or wrap "
            "the estimator in sklearn.multioutput.MultiOutputRegressor or MultiOutputClassifier."
        )
    if column.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {column.shape}, but X has {n_rows} rows. Pass a 1d array with one "
            "value for each row of X."
        )
    return column


def unusable_rows(name: str, value: str, rows: Ints) -> ValueError:
    """Return the error for unusable `rows` of an argument. `value` describes the first of them."""
    noun = "rows" if len(rows) > 1 else "row"
    return ValueError(
        f"{name} holds {value} at row {row_number(rows[0])}, and is unusable in {len(rows)} "
        f"{noun} in all. Drop or correct each such row, and any empty ones."
    )


def _refuse_non_numeric_text(column: NDArray[Any], name: str) -> None:
    """Raise at the first string that does not parse as a number."""
    for row, value in enumerate(column.tolist()):
        try:
            float(value if isinstance(value, str) else 0)
        except ValueError:
            raise ValueError(
                f"{name} does not hold numbers: row {row_number(row)} is {value!r}. Convert it, "
                "and check how its file marks decimals, units and gaps."
            ) from None


def as_vector(values: ArrayLike, name: str, n_rows: int) -> Floats:
    """Return `values` as finite floats of shape (row,). Errors call it `name`."""
    column = as_column(values, name, n_rows)
    if column.dtype.kind in "OUS":
        _refuse_non_numeric_text(column, name)
    vector = as_numbers(column, name, "Convert it to numbers.")
    if not np.isfinite(vector).all():
        rows = np.flatnonzero(~np.isfinite(vector))
        raise unusable_rows(name, spell_non_finite(vector[rows[0]]), rows)
    return vector


def as_values(values: ArrayLike, name: str) -> Floats:
    """Return `values` as a vector of finite floats, of any length but zero."""
    if len(shape := np.shape(values)) != 1 or not shape[0]:
        raise ValueError(f"{name} has shape {shape}. Pass a 1d array with at least one value.")
    return as_vector(values, name, shape[0])


def as_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Return non-negative weights of shape (row,). None gives ones, and a scalar is repeated."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = as_vector(sample_weight, "sample_weight", n_rows)
    if (weights < 0).any():
        row = np.flatnonzero(weights < 0)[0]
        raise ValueError(
            f"sample_weight is negative at row {row_number(row)}. Weights must be zero or more."
        )
    return weights


def as_codes(values: ArrayLike, name: str, n_rows: int) -> tuple[NDArray[Any], Ints]:
    """Return the sorted distinct labels, and each row's index among them. Any type will do."""
    column = as_column(values, name, n_rows)
    if column.dtype.kind == "O" and all(isinstance(label, str) for label in column):
        column = column.astype(str)
    if column.dtype.kind == "O":
        return _object_codes(column.tolist(), name)
    if column.dtype.kind in "fmM" and len(rows := np.flatnonzero(~np.isfinite(column))):
        value = spell_non_finite(column[rows[0]]) if column.dtype.kind == "f" else "a missing date"
        raise unusable_rows(name, value, rows)
    return np.unique(column, return_inverse=True)


def _object_codes(labels: list[Any], name: str) -> tuple[NDArray[Any], Ints]:
    """Do the work of `as_codes` for hashable objects, such as intervals, periods and UUIDs."""
    is_text = np.array([isinstance(label, str) for label in labels])
    if is_text.any():
        row = int(is_text.argmin())
        raise ValueError(
            f"{name} holds {labels[row]!r} among text at row {row_number(row)}. Label that row."
        )
    if len(rows := np.flatnonzero([is_missing_value(label) for label in labels])):
        raise unusable_rows(name, spell_non_finite(np.nan), rows)
    try:
        distinct = list(dict.fromkeys(labels))
    except TypeError as error:
        raise ValueError(f"{name} must hold one label for each row ({error}).") from None
    with suppress(TypeError):  # Labels that cannot be sorted stay in order of appearance.
        distinct = sorted(distinct)
    code_of = {label: code for code, label in enumerate(distinct)}
    return np.fromiter(distinct, object), np.array([code_of[label] for label in labels], np.intp)


def check_weighted_rows(n_weighted_rows: int) -> None:
    """Raise unless at least two rows have a positive weight."""
    if n_weighted_rows == 0:
        raise ValueError("Every sample weight is zero. Give at least two rows a positive weight.")
    if n_weighted_rows < 2:
        raise ValueError("X has 1 sample of positive weight, but a fit needs at least two.")


def check_total_weight(total: float, n_weighted_rows: int) -> None:
    """Check frequency weights, each of which counts as that many copies of its row.

    A total below two is an error, and a mean below a quarter gets a warning.
    """
    check_weighted_rows(n_weighted_rows)
    rescale = "A weight counts as that many copies of its row: rescale the weights to average 1."
    if total < 2:
        raise ValueError(f"The sample weights add up to only {total:.3g}. {rescale}")
    if total < n_weighted_rows / 4:
        message = f"The weights of {n_weighted_rows} rows add up to only {total:.3g}. {rescale}"
        warn(message)


def as_positions(
    selection: Any, names: Names, n_features: int, argument: str = "unpenalized"
) -> Ints:
    """Return the sorted positions of columns that are given by name, by position or as a mask.

    A dict says True or False of each column that it names.
    """
    if selection is None:
        return np.empty(0, dtype=np.intp)
    if isinstance(selection, Mapping):
        for key, flag in selection.items():
            if not isinstance(flag, Integral | np.bool_) or flag not in (0, 1):
                raise ValueError(
                    f"{argument} has {flag!r} for {key!r}. Give True or False, or list the columns."
                )
        as_positions(list(selection), names, n_features, argument)  # This checks every name.
        selection = [key for key, flag in selection.items() if flag]
    items = (
        list(selection)
        if np.iterable(selection) and not isinstance(selection, str)
        else [selection]
    )
    if len(items) == n_features and all(isinstance(item, bool | np.bool_) for item in items):
        return np.flatnonzero(items)
    by_name = positions_by_name(names)
    positions = {position_of(item, by_name, n_features, argument) for item in items}
    return np.array(sorted(positions), dtype=np.intp)


def position_of(column: Any, by_name: dict[str, int], n_features: int, argument: str) -> int:
    """Return the position of a column that is given by name or by position.

    `by_name` is the result of `positions_by_name`, and errors call the column's source `argument`.
    """
    if isinstance(column, str):
        if column not in by_name:
            hint = "Check its spelling." if by_name else "X has no column names: give positions."
            raise ValueError(f"{argument} names {column!r}, which is not a column of X. {hint}")
        if by_name[column] < 0:
            raise ValueError(
                f"{argument} names {column!r}, but several columns of X have that name. Rename "
                "them, or give positions."
            )
        return by_name[column]
    is_integer = isinstance(column, Integral) and not isinstance(column, bool)
    if not is_integer or not -n_features <= int(column) < n_features:
        raise ValueError(
            f"{argument} holds {column!r}. Give column names, positions below {n_features}, "
            f"or a mask of {n_features} booleans."
        )
    return int(column) % n_features
