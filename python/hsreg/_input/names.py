"""Naming rows and columns in messages and tables."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numpy.typing import NDArray

from hsreg._util.typing import Ints

Names = Sequence[str] | NDArray[Any] | None

_MOST_LISTED = 8
_first_row: ContextVar[int] = ContextVar("first_row", default=0)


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


@contextmanager
def rows_counted_from(first: int) -> Iterator[None]:
    """In messages. R counts from one."""
    token = _first_row.set(first)
    try:
        yield
    finally:
        _first_row.reset(token)


def row_number(row: Any) -> int:
    return int(row) + _first_row.get()


def listed_rows(rows: Ints) -> str:
    return listed(rows + _first_row.get(), range(len(rows)))
