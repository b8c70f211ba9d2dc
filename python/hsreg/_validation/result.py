"""The result of `validate`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.names import listed
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True, eq=False)
class Validation(PicklesByPublicName):
    """How well a whole procedure predicts rows that it has not seen.

    Attributes
    ----------
    predictions : ndarray of shape (n_samples,), or (n_samples, n_classes) for over two classes
        Each row's held-out mean, or probability of the second class, or log hazard relative to the
        average training row. It is NaN for a row that no fold held out.
    folds : ndarray of int, shape (n_samples,)
        The fold that held out each row, or -1.
    features : ndarray of str
        The names of X's columns, and then those of any columns that a pipeline made. A name
        that is repeated is followed by a colon and its column's position, counted from one.
    frequency : ndarray
        For each of those, the share of the folds that chose it.
    classes : ndarray or None
        A classifier's labels.
    """

    predictions: Floats
    folds: Ints
    features: NDArray[Any]
    frequency: Floats
    classes: NDArray[Any] | None
    _title: str
    _measures: dict[str, Any]  # The summary's columns.
    _notes: tuple[str, ...]
    # For the plots, at the held-out rows: "weights"; and "eta", "observed" and "expected", each of
    # shape (row, outcome). Survival has "time" too.
    _held_out: dict[str, Floats]

    def summary(self) -> Summary:
        """Each ``measure``, with its ``value`` and a 95% interval from ``low`` to ``high``."""
        out = Summary(self._measures, self._title, self._notes)
        cells = {"measure": list(self._measures["measure"]), "value": [], "95% interval": []}
        for value, low, high in zip(
            *(self._measures[k] for k in ("value", "low", "high")), strict=True
        ):
            # Two digits of the interval's half-width are as many as it supports.
            decimals = max(0, 1 - int(np.floor(np.log10((high - low) / 2)))) if high > low else 3
            cells["value"].append("-" if np.isnan(value) else f"{value:,.{decimals}f}")
            cells["95% interval"].append(
                "-" if np.isnan(low) else f"{low:,.{decimals}f} to {high:,.{decimals}f}"
            )
        out._blocks = ["", cells, "", self._most_chosen()]
        return out

    def _most_chosen(self) -> str:
        order = np.argsort(-self.frequency, kind="stable")[: np.count_nonzero(self.frequency)]
        labels = {j: f"{self.features[j]} ({self.frequency[j]:.0%})" for j in order.tolist()}
        if not labels:
            return "No fold chose a feature."
        return f"Chosen, by the share of folds: {listed(labels, labels)}."

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
