"""Naming rows and columns in messages and tables."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numpy.typing import NDArray

from hsreg._util.typing import Ints

# The names of X's columns, or None if it has none.
Names = Sequence[str] | NDArray[Any] | None

# A message lists this many names, and counts the rest.
_MAX_LISTED = 8
_first_row: ContextVar[int] = ContextVar("first_row", default=0)


def positions_by_name(names: Names) -> dict[str, int]:
    """Return each column's position by its name. A name that several columns share gets -1."""
    positions: dict[str, int] = {}
    for j, name in enumerate(() if names is None else map(str, names)):
        positions[name] = -1 if name in positions else j
    return positions


def name_of(names: Names, j: int) -> str:
    """Return the name of column j, or "x" and its position if the columns have no names."""
    return f"x{j}" if names is None else str(names[j])


def listed(names: Any, positions: Iterable[int]) -> str:
    """Return the names at these positions as text for a message, such as "a, b and 3 more".

    `names` is None, or anything that the positions can index. It need not name columns.
    """
    positions = list(positions)
    more = f" and {len(positions) - _MAX_LISTED} more" if len(positions) > _MAX_LISTED else ""
    return ", ".join(name_of(names, j) for j in positions[:_MAX_LISTED]) + more


@contextmanager
def rows_counted_from(first: int) -> Iterator[None]:
    """Within this context, messages number the rows from `first`. R counts from one."""
    token = _first_row.set(first)
    try:
        yield
    finally:
        _first_row.reset(token)


def row_number(row: Any) -> int:
    """Return the number that a message shows for a row's zero-based position."""
    return int(row) + _first_row.get()


def listed_rows(rows: Ints) -> str:
    """Return the numbers of these rows as text for a message, shortened as by `listed`."""
    return listed(rows + _first_row.get(), range(len(rows)))
