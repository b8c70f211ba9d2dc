"""Reading `groups`, the labels that say which rows belong together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from hsreg._input.vectors import as_codes
from hsreg._util.typing import Ints


@dataclass(frozen=True)
class Grouping:
    """One grouping factor, which is one column of `groups`."""

    name: Any  # The column's label, or its position if it has none.
    labels: NDArray[Any]  # The distinct labels, of shape (group,).
    codes: Ints  # Each row's index into `labels`.
    has_name: bool = False  # Whether `name` is a label, which may be a number too.


def as_groupings(groups: Any, n_rows: int) -> tuple[Grouping, ...]:
    """Return a `Grouping` for each column of `groups`, and none if it is None.

    `groups` has one label for each row, or is a frame, matrix or dict of several such columns.
    """
    if groups is None:
        return ()
    columns = _columns_of(groups)
    if not columns:
        raise ValueError("groups has no columns. Pass a label for each row, or leave it out.")
    has_names = isinstance(groups, Mapping) or nw.dependencies.is_into_dataframe(groups)
    return tuple(
        Grouping(
            name,
            *as_codes(values, f"groups[{name!r}]" if len(columns) > 1 else "groups", n_rows),
            has_names,
        )
        for name, values in columns.items()
    )


def _columns_of(groups: Any) -> Mapping[Any, Any]:
    """Return the columns of `groups` by their names, or by their positions if they have none."""
    if isinstance(groups, Mapping):
        return groups
    if nw.dependencies.is_into_dataframe(groups):
        frame = nw.from_native(groups, eager_only=True)
        return {name: frame.get_column(name).to_native() for name in frame.columns}
    if len(groups.shape if hasattr(groups, "shape") else np.shape(groups)) == 2:
        return dict(enumerate(np.asarray(groups).T))
    return {0: groups}


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Return whether each inner group lies within one outer group, given both codes of each row."""
    outer_of_inner = np.zeros(inner.max() + 1, outer.dtype)
    outer_of_inner[inner] = outer
    return bool((outer_of_inner[inner] == outer).all())
