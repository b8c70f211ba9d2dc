"""Naming columns in messages and tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

Names = Sequence[str] | NDArray[Any] | None

_MOST_LISTED = 8


def name_of(names: Names, j: int) -> str:
    return f"x{j}" if names is None else str(names[j])


def listed(names: Names, features: Iterable[int]) -> str:
    labels = [name_of(names, j) for j in features]
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(labels[:_MOST_LISTED]) + more
