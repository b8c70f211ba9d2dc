"""Naming columns in messages and tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
from numpy.typing import NDArray

Names = Sequence[str] | NDArray[Any] | None

_MOST_LISTED = 8


def column_names(X: Any) -> list[str] | None:
    """A frame's names, if they are all text."""
    if not nw.dependencies.is_into_dataframe(X):
        return None
    names = list(X.columns if nw.dependencies.is_pandas_dataframe(X) else nw.from_native(X).columns)
    return names if all(isinstance(name, str) for name in names) else None


def row_labels(*candidates: Any) -> Any:
    """The index of the first pandas object among these, or else None."""
    is_pandas = nw.dependencies.is_pandas_like_dataframe, nw.dependencies.is_pandas_like_series
    others = [c for c in candidates if hasattr(c, "iloc")]  # the tests are slow on other objects
    return next((c.index for c in others if any(test(c) for test in is_pandas)), None)


def name_of(names: Names, j: int) -> str:
    return f"x{j}" if names is None else str(names[j])


def listed(names: Any, places: Iterable[int]) -> str:
    """The first few of some columns, or of any things that `names` has names for."""
    places = list(places)
    more = f" and {len(places) - _MOST_LISTED} more" if len(places) > _MOST_LISTED else ""
    return ", ".join(name_of(names, j) for j in places[:_MOST_LISTED]) + more
