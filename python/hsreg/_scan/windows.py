"""Reading `windows`, and fitting an estimator's parameters to one of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._estimators.untuned.base import Untuned
from hsreg._input.labels import row_labels
from hsreg._input.names import Names, listed, positions_by_name
from hsreg._input.structure import as_prior_weights, as_signs, as_terms
from hsreg._input.vectors import as_positions
from hsreg._util.typing import InputColumns

_LISTS_OF_COLUMNS = ("unpenalized", "exposures", "curves")


def in_order(windows: Any, responses: NDArray[Any]) -> list[Any]:
    """Return each response's window as the user gave it, or None for all the columns."""
    if windows is None:
        return [None] * len(responses)
    labels = row_labels(windows)
    if labels is not None and getattr(windows, "ndim", 1) == 2:
        windows = windows.to_numpy()
    if labels is not None and all(isinstance(label, str) for label in labels):
        windows = dict(zip(labels, windows, strict=True))
    if isinstance(windows, Mapping):
        by_name = {str(name): window for name, window in windows.items()}
        if absent := [i for i, name in enumerate(responses) if name not in by_name]:
            raise ValueError(
                f"windows has no entry for {listed(responses, absent)}. Give every response its "
                "columns, or None for all of them."
            )
        return [by_name[name] for name in responses]
    is_sequence = hasattr(windows, "__iter__") and not isinstance(windows, str | set)
    if not is_sequence or len(windows := list(windows)) != len(responses):
        raise ValueError(
            f"windows must hold the columns of each of the {len(responses)} responses in turn, or "
            "be a dict from each response's name to its columns."
        )
    return windows


class ColumnFinder:
    """Turns a window into positions. They are not kept, since they could outgrow X."""

    def __init__(self, names: Names, n_features: int) -> None:
        self._names, self._n_features = names, n_features
        self._by_name = positions_by_name(names)

    def positions(self, window: Any, response: str) -> InputColumns:
        """Return the sorted columns that a slice, a mask, positions or names stand for."""
        p, argument = self._n_features, f"The window of {response!r}"
        if isinstance(window, slice | range):
            ends = window.start or 0, window.stop or 0
            if not all(isinstance(end, int | np.integer) and end >= 0 for end in ends):
                raise ValueError(
                    f"{argument} is {window}. Its ends must be positions from zero, as in "
                    "slice(max(0, start), stop)."
                )
            return np.sort(np.arange(*slice(window.start, window.stop, window.step).indices(p)))
        if isinstance(window, tuple) and len(window) == 2 and not isinstance(window[0], str):
            raise ValueError(
                f"{argument} is {window}, which could be two columns or a range. Write a list, or "
                "slice(start, stop)."
            )
        # Wide data have many long windows, which the general reader would take too long over.
        if hasattr(window, "__len__") and not isinstance(window, str | Mapping | set):
            values = np.asarray(window)
            if not values.size or (values.dtype.kind == "b" and values.shape == (p,)):
                return np.flatnonzero(values)
            if values.dtype.kind in "OUT" and values.ndim == 1:
                values = np.array([self._by_name.get(name, -1) for name in map(str, window)], int)
            is_flat = values.dtype.kind in "iu" and values.ndim == 1
            if is_flat and ((values >= 0) & (values < p)).all():
                return np.unique(values).astype(np.intp)
        return as_positions(window, self._names, p, argument)


def by_position(estimator: Untuned, names: Names, n_features: int) -> dict[str, NDArray[Any]]:
    """Return those parameters that refer to columns, each with an entry for every column."""
    given, out = estimator.get_params(), dict[str, NDArray[Any]]()
    for name in _LISTS_OF_COLUMNS:
        if given.get(name) is not None and not isinstance(given[name], bool | np.bool_):
            columns = as_positions(given[name], names, n_features, name)
            out[name] = np.isin(np.arange(n_features), columns)
    readers = {"feature_groups": as_terms, "signs": as_signs, "prior_weights": as_prior_weights}
    for name, read in readers.items():
        if np.iterable(given.get(name)):
            out[name] = read(given[name], names, n_features)
    return out
