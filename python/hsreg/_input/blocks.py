"""Reading `by`: a label for each column, or sets of columns that may overlap."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.labels import as_key, check_column_order, is_default_index, row_labels
from hsreg._input.names import Names, listed, name_of


@dataclass(frozen=True)
class Blocks:
    names: NDArray[Any]
    members: sparse.csr_array  # Shape (block, input column), with a one at each of its columns.
    unknown: list[str]  # The names that X lacks.


def as_blocks(by: Any, names: Names, labels: NDArray[Any] | None, n_features: int) -> Blocks:
    """`names` has X's column names if they were text, and `labels` has any others."""
    if isinstance(by, Mapping) and any(map(_is_collection, by.values())):
        sets = {name: each if _is_collection(each) else [each] for name, each in by.items()}
    else:
        sets = {}
        for column, label in _labelled_columns(by, names, labels, n_features):
            if as_key(label) is not None:
                sets.setdefault(label, []).append(column)
    if not sets:
        raise ValueError("by has no label and no set. Give at least one.")
    finder = _ColumnFinder(names, n_features)
    positions = [finder.positions(each) for each in sets.values()]
    unknown, starts = list(finder.unknown), np.cumsum([0, *map(len, positions)])
    if unknown and not starts[-1]:
        example = "X has no column names: give positions."
        if names is not None:
            example = f"X's are like {name_of(names, 0)!r}. Check their spelling."
        raise ValueError(
            f"None of the names in by is a column of X: {listed(unknown, range(len(unknown)))}. "
            f"{example} A dict maps each column to a label, or each set's name to a list."
        )
    indices = np.array([j for each in positions for j in each], np.intp)
    members = sparse.csr_array((np.ones(len(indices)), indices, starts), (len(sets), n_features))
    keys = (key.item() if isinstance(key, np.number | np.str_) else key for key in sets)
    return Blocks(np.fromiter(keys, object, len(sets)), members, unknown)


def _is_collection(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def _labelled_columns(
    by: Any, names: Names, labels: NDArray[Any] | None, n_features: int
) -> list[tuple[Any, Any]]:
    """Return pairs of a column's name or position, and its label."""
    if isinstance(by, Mapping):
        return list(by.items())
    values, index = list(by) if _is_collection(by) else [], row_labels(by)
    is_flat = getattr(by, "ndim", 1) == 1 and not isinstance(by, set | frozenset)
    is_flat = is_flat and not any(_is_collection(v) and type(v) is not tuple for v in values)
    if is_flat and index is not None and not is_default_index(index):
        if names is not None and all(isinstance(name, str) for name in index):
            return list(zip(index, values, strict=True))
        check_column_order(labels, "X", by=by)
    if not is_flat or len(values) != n_features:
        raise ValueError(
            f"by must hold one label for each of X's {n_features} columns, or be a dict from "
            "column name to label, or a dict from each set's name to a list of its columns."
        )
    return list(enumerate(values))


class _ColumnFinder:
    """Finds columns by name or position, and remembers the names that X lacks."""

    def __init__(self, names: Names, n_features: int) -> None:
        self._n_features = n_features
        self._by_name: dict[str, list[int]] = {}
        self.unknown: dict[str, None] = {}
        # A name that several columns share, as the probes of one gene may, stands for them all.
        for j, name in enumerate(() if names is None else names):
            self._by_name.setdefault(str(name), []).append(j)

    def positions(self, columns: Any) -> list[int]:
        items, found, p = list(columns), set(), self._n_features
        if len(items) == p and all(isinstance(item, bool | np.bool_) for item in items):
            return [j for j, item in enumerate(items) if item]
        for item in items:
            if isinstance(item, str):
                if item in self._by_name:
                    found.update(self._by_name[item])
                else:
                    self.unknown[item] = None
            elif isinstance(item, Integral) and not isinstance(item, bool) and -p <= int(item) < p:
                found.add(int(item) % p)
            else:
                raise ValueError(
                    f"by holds {item!r}. Give each set as column names, positions below {p}, or a "
                    f"mask of {p} booleans."
                )
        return sorted(found)
