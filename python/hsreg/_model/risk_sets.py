"""How the rows that have an event differ from those that were at risk of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._util.typing import Floats


def schoenfeld_residuals(
    y: NDArray[Any], weights: Floats, eta: Floats, columns: Floats, is_efron: bool
) -> Floats:
    """Return each event's weight times its columns less their means over its risk set.

    The shape is (row, column), and a censored row has zeros.
    """
    n, events = len(y), np.flatnonzero(y["event"] * weights)
    times = np.unique(y["time"][events])

    def key(field: str) -> NDArray[Any]:
        """Order the rows by stratum, and then by how many of the events' times have passed."""
        return np.asarray(y["stratum"] * (len(times) + 1) + times.searchsorted(y[field], "right"))

    exits = key("time")
    keys, sets, n_tied = np.unique(exits[events], return_inverse=True, return_counts=True)
    # A row joins the running sum at its exit and leaves at its entry, going back in time.
    ends = keys.searchsorted(np.column_stack([exits, key("entry")]).ravel(), "right")
    risks = weights * np.exp((eta - eta[weights > 0].max()).clip(-300, 0))
    changes = sparse.csc_array(
        (np.outer(risks, [1, -1]).ravel(), ends, 2 * np.arange(n + 1)), (len(keys) + 1, n)
    )
    values = np.column_stack([np.ones(n), columns])
    sums = np.cumsum((changes @ values)[:0:-1], axis=0)[::-1]
    order, starts = np.argsort(sets, kind="stable"), np.cumsum(n_tied) - n_tied
    events, sets = events[order], sets[order]
    if is_efron and len(keys) < len(events):
        # Each of the tied events takes a further fraction of their risk from the set.
        tied = np.add.reduceat(risks[events, None] * values[events], starts)
        fractions = (np.arange(len(events)) - starts[sets]) / n_tied[sets]
        steps = sums[sets] - fractions[:, None] * tied[sets]
        means = np.add.reduceat(_means(steps), starts) / n_tied[:, None]
    else:
        means = _means(sums)
    out = np.zeros_like(columns)
    out[events] = weights[events, None] * (columns[events] - means[sets])
    return out


def _means(sums: Floats) -> Floats:
    """Divide by the first column, which is the total risk. Rounding may have left none."""
    return sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.inf)
