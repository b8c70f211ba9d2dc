"""Naming columns in messages and tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

Names = Sequence[str] | NDArray[Any] | None

_MOST_LISTED = 8


def places_by_name(names: Names) -> dict[str, int]:
    """A name that several columns share has the place -1."""
    places: dict[str, int] = {}
    for j, name in enumerate(() if names is None else map(str, names)):
        places[name] = -1 if name in places else j
    return places


def name_of(names: Names, j: int) -> str:
    return f"x{j}" if names is None else str(names[j])


def listed(names: Any, places: Iterable[int]) -> str:
    """The first few of some columns, or of any things that `names` has names for."""
    places = list(places)
    more = f" and {len(places) - _MOST_LISTED} more" if len(places) > _MOST_LISTED else ""
    return ", ".join(name_of(names, j) for j in places[:_MOST_LISTED]) + more
