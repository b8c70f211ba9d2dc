"""Reading and checking the labels of rows and columns, in every form of input that has them.

Inputs are always matched by position. Their labels serve only to detect that the user meant another
order.
"""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import LazyMatrix, is_xarray
from hsreg._input.matrices import is_missing_value
from hsreg._util.notices import warn


def _is_pandas(data: Any) -> bool:
    tests = nw.dependencies.is_pandas_like_dataframe, nw.dependencies.is_pandas_like_series
    # narwhals's tests are slow on other objects, so the attribute is checked first.
    return hasattr(data, "iloc") and any(test(data) for test in tests)


def row_labels(data: Any) -> Any:
    """Return a pandas index, an xarray's first coordinate, a PLINK file's sample ids, or None."""
    if is_xarray(data):
        return data.indexes.get(data.dims[0]) if data.ndim else None
    if isinstance(data, LazyMatrix):
        return getattr(data, "sample_ids", None)
    return data.index if _is_pandas(data) else None


def column_labels(X: Any) -> Any:
    """Return the column labels of a frame of any library, an xarray or a PLINK file, or None."""
    if is_xarray(X):
        return X.indexes.get(X.dims[1]) if X.ndim == 2 else None
    if isinstance(X, LazyMatrix) or _is_pandas(X):
        return getattr(X, "columns", None)
    if hasattr(X, "column_names"):  # X is a `Table`, or an Arrow table, whose names may repeat.
        return X.column_names
    return nw.from_native(X).columns if nw.dependencies.is_into_dataframe(X) else None


def column_names(X: Any) -> NDArray[Any] | None:
    """Return the column labels if they are all text, and otherwise None."""
    if (labels := column_labels(X)) is None or not len(labels):
        return None
    names = np.asarray(labels, object)
    return names if all(isinstance(name, str) for name in names) else None


def non_text_labels(X: Any) -> NDArray[Any] | None:
    """Return the column labels if some are not text, and otherwise None.

    Numeric labels stay numbers, and any others are converted to strings.
    """
    if (labels := column_labels(X)) is None or not len(labels) or column_names(X) is not None:
        return None
    is_numeric = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf"
    return np.array(labels if is_numeric else [str(label) for label in labels])


def as_key(label: Any) -> Any:
    """Return a label in a canonical form, by which labels from different sources are compared.

    7, 7.0, "7" and "007" get equal keys, since a file's reader may make any of them from one id. A
    missing label becomes None.
    """
    if isinstance(label, tuple):
        return tuple(map(as_key, label))
    if isinstance(label, str) and label.isascii() and label.isdigit():
        return int(label)
    return None if is_missing_value(label) else label


def is_default_index(labels: Any) -> bool:
    """Return whether labels are pandas's default index: unnamed, and 0, 1, 2 and so on."""
    if getattr(labels, "name", "") is not None or labels.dtype.kind != "i":
        return False
    return np.array_equal(labels, np.arange(len(labels)))


def is_misordered(first: Any, second: Any) -> bool:
    """Return whether two sequences hold mostly the same labels, but at different positions."""
    if first is None or second is None or first is second or len(first) != len(second):
        return False
    if hasattr(first, "equals") and first.equals(second):
        return False
    a, b = ([as_key(label) for label in _as_list(labels)] for labels in (first, second))
    shared = set(a) & set(b)
    # reset_index renumbers rows without moving them, so a partial overlap means nothing here.
    if is_default_index(first) or is_default_index(second):
        return a != b and shared == {*a, *b}
    is_moved = any(x != y and x in shared for x, y in zip(a, b, strict=True))
    return is_moved and 2 * len(shared) > len({*a})


def _as_list(labels: Any) -> list[Any]:
    # Missing labels become None, since pandas's NA cannot be compared.
    if hasattr(labels, "to_numpy"):
        labels = labels.to_numpy(object, na_value=None) if labels.nlevels == 1 else labels
    return list(labels)


def check_row_order(X: Any, **companions: Any) -> None:
    """Warn if one of the `companions` has X's row labels in another order.

    If X has no labels, the first companion that has them is the reference. Each value of a dict is
    a companion of its own.
    """
    reference, expected, parts = "X", row_labels(X), dict[str, Any]()
    for name, values in companions.items():
        if isinstance(values, Mapping):
            parts |= {f"{name}[{key!r}]": column for key, column in values.items()}
        else:
            parts[name] = values
    for name, values in parts.items():
        if (labels := row_labels(values)) is None:
            continue
        if expected is None:
            reference, expected = name, labels
        is_file = isinstance(X, LazyMatrix) and reference == "X"
        if is_misordered(X._ids_like(labels) if is_file else expected, labels):
            remedy = f"X[{name}.index] as X" if is_file else f"{name}.loc[{reference}.index]"
            warn(
                f"The index of {name} has {reference}'s labels in another order, but rows are "
                f"matched by position. Pass {remedy} to match them by label, or "
                f"{name}.to_numpy() if the order is right."
            )


def check_column_order(columns: Any, owner: str, **companions: Any) -> None:
    """Raise if one of the `companions` is indexed by these column labels in another order.

    Each companion has an entry or a row for each column. `owner` names the matrix that has them.
    """
    for name, values in companions.items():
        if is_misordered(columns, row_labels(values)):
            raise ValueError(
                f"{name} has the labels of {owner}'s columns in another order. Pass "
                f"{name}.loc[{owner}.columns], or {name}.to_numpy() if the order is right."
            )


def check_fitted_labels(fitted: NDArray[Any] | None, given: NDArray[Any] | None) -> None:
    """Raise if new rows have other column labels than the fit had.

    Nothing is checked if either has no labels, or if their numbers of columns differ.
    """
    if fitted is None or given is None or len(fitted) != len(given):
        return
    old, new = fitted.tolist(), given.tolist()
    if old == new or (new == list(range(len(new))) and set(old) != set(new)):
        return  # The labels match, or the new ones are just pandas's default.
    if differing := [
        j for j, label in enumerate(old) if not is_missing_value(label) and label != new[j]
    ]:
        j = differing[0]
        raise ValueError(
            f"Column {j} of X has the label {new[j]!r}, but had {old[j]!r} in the fit. The feature "
            "names should match, in the fit's order; or pass X.to_numpy() to match by position."
        )
