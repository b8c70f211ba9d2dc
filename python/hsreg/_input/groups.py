"""The labels that say which rows belong together."""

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
    """One column of `groups`."""

    name: Any  # the column's label, or else its position
    labels: NDArray[Any]  # the distinct ones
    codes: Ints


def as_groupings(groups: Any, n_rows: int) -> tuple[Grouping, ...]:
    """From one label for each row, or from a frame, matrix or dict with several."""
    if groups is None:
        return ()
    columns = _columns_of(groups)
    if not columns:
        raise ValueError("groups has no columns. Pass a label for each row, or leave it out.")
    return tuple(
        Grouping(
            name, *as_codes(values, f"groups[{name!r}]" if len(columns) > 1 else "groups", n_rows)
        )
        for name, values in columns.items()
    )


def _columns_of(groups: Any) -> Mapping[Any, Any]:
    if isinstance(groups, Mapping):
        return groups
    if nw.dependencies.is_into_dataframe(groups):
        frame = nw.from_native(groups, eager_only=True)
        return {name: frame.get_column(name).to_native() for name in frame.columns}
    if len(groups.shape if hasattr(groups, "shape") else np.shape(groups)) == 2:
        return dict(enumerate(np.asarray(groups).T))
    return {0: groups}


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each inner group lies within one outer group."""
    owners = np.zeros(inner.max() + 1, outer.dtype)
    owners[inner] = outer
    return bool((owners[inner] == outer).all())
