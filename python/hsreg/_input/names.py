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


def name_of(names: Names, j: int) -> str:
    return f"x{j}" if names is None else str(names[j])


def listed(names: Names, features: Iterable[int]) -> str:
    labels = [name_of(names, j) for j in features]
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(labels[:_MOST_LISTED]) + more
