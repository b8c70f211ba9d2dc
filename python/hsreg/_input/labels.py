"""The labels of rows and columns, in every form of input that has them, and their checks.

Inputs are paired by position. Labels only show when that is not what was meant.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import LazyMatrix, is_xarray
from hsreg._input.matrices import is_gap
from hsreg._util.notices import warn


def _is_pandas(data: Any) -> bool:
    tests = nw.dependencies.is_pandas_like_dataframe, nw.dependencies.is_pandas_like_series
    return hasattr(data, "iloc") and any(test(data) for test in tests)  # they are slow on others


def row_labels(data: Any) -> Any:
    """A pandas index, an xarray's first coordinate or a PLINK file's sample ids, or else None."""
    if is_xarray(data):
        return data.indexes.get(data.dims[0]) if data.ndim else None
    if isinstance(data, LazyMatrix):
        return getattr(data, "sample_ids", None)
    return data.index if _is_pandas(data) else None


def column_labels(X: Any) -> Any:
    """Those of a frame of any library, an xarray or a PLINK file, or else None."""
    if is_xarray(X):
        return X.indexes.get(X.dims[1]) if X.ndim == 2 else None
    if isinstance(X, LazyMatrix) or _is_pandas(X):
        return getattr(X, "columns", None)
    if hasattr(X, "column_names"):  # Arrow's, which may repeat, or a `Table`'s
        return X.column_names
    return nw.from_native(X).columns if nw.dependencies.is_into_dataframe(X) else None


def column_names(X: Any) -> NDArray[Any] | None:
    """The column labels, if they are all text."""
    if (labels := column_labels(X)) is None or not len(labels):
        return None
    names = np.asarray(labels, object)
    return names if all(isinstance(name, str) for name in names) else None


def other_labels(X: Any) -> NDArray[Any] | None:
    """The column labels, if they are not all text."""
    if (labels := column_labels(X)) is None or not len(labels) or column_names(X) is not None:
        return None
    is_numeric = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf"
    return np.array(labels if is_numeric else [str(label) for label in labels])


def as_key(label: Any) -> Any:
    """One value for 7, 7.0, "7" and "007", since a reader may make any of them from one id."""
    if isinstance(label, tuple):
        return tuple(map(as_key, label))
    if isinstance(label, str) and label.isascii() and label.isdigit():
        return int(label)
    return None if is_gap(label) else label


def only_counts(labels: Any) -> bool:
    """Whether these are the labels that pandas gives to data that has none."""
    if getattr(labels, "name", "") is not None or labels.dtype.kind != "i":
        return False
    return np.array_equal(labels, np.arange(len(labels)))


def is_misordered(ours: Any, theirs: Any) -> bool:
    """Whether two lists of labels name mostly the same things, but in other places."""
    if ours is None or theirs is None or ours is theirs or len(ours) != len(theirs):
        return False
    if hasattr(ours, "equals") and ours.equals(theirs):
        return False
    a, b = ([as_key(label) for label in _as_list(labels)] for labels in (ours, theirs))
    shared = set(a) & set(b)
    if only_counts(ours) or only_counts(theirs):  # as after reset_index, which keeps the order
        return a != b and shared == {*a, *b}
    is_moved = any(x != y and x in shared for x, y in zip(a, b, strict=True))
    return is_moved and 2 * len(shared) > len({*a})


def _as_list(labels: Any) -> list[Any]:
    if hasattr(labels, "to_numpy"):  # whose gaps compare as NaN does
        labels = labels.to_numpy(object, na_value=None) if labels.nlevels == 1 else labels
    return list(labels)


def check_row_order(X: Any, **companions: Any) -> None:
    """Compare each labelled input with X, or if X has no labels, with the first that has."""
    first, ours = "X", row_labels(X)
    for name, values in companions.items():
        if (theirs := row_labels(values)) is None:
            continue
        if ours is None:
            first, ours = name, theirs
        is_file = isinstance(X, LazyMatrix) and first == "X"
        if is_misordered(X._ids_like(theirs) if is_file else ours, theirs):
            remedy = f"X[{name}.index]" if is_file else f"{name}.loc[{first}.index]"
            warn(
                f"The index of {name} has {first}'s labels in another order, but rows are matched "
                f"by position. Pass {remedy}{' as X' * is_file} to match them by label, or "
                f"{name}.to_numpy() if the order is right."
            )


def check_column_order(columns: Any, owner: str, **companions: Any) -> None:
    """For inputs with an entry, or a row, for each of the `owner`'s columns."""
    for name, values in companions.items():
        if is_misordered(columns, row_labels(values)):
            raise ValueError(
                f"{name} has the labels of {owner}'s columns in another order. Pass "
                f"{name}.loc[{owner}.columns], or {name}.to_numpy() if the order is right."
            )


def check_as_fitted(fitted: NDArray[Any] | None, given: NDArray[Any] | None) -> None:
    """The column labels of new rows, against as many of the fit's."""
    if fitted is None or given is None or len(fitted) != len(given):
        return
    old, new = fitted.tolist(), given.tolist()
    if old == new or (new == list(range(len(new))) and set(old) != set(new)):
        return  # or it has only the labels that pandas gives to an array
    if differing := [j for j, label in enumerate(old) if not is_gap(label) and label != new[j]]:
        j = differing[0]
        raise ValueError(
            f"Column {j} of X has the label {new[j]!r}, but had {old[j]!r} in the fit. The feature "
            "names should match, in the fit's order; or pass X.to_numpy() to match by position."
        )
