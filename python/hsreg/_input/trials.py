"""Checks of successes out of trials."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._input.names import row_number
from hsreg._input.vectors import as_vector

TRIALS = np.dtype([("successes", float), ("trials", float)])


def with_trials(y: Any, trials: ArrayLike | None, n_rows: int) -> Any:
    """Return y with its `trials`, as a TRIALS array. One number serves every row.

    Without trials y is returned as it is, and with one in every row as zeros and ones.
    """
    if trials is None:
        return y
    out = as_trials(y, trials, n_rows)
    is_single = (out["trials"] == 1).all() and np.isin(out["successes"], (0, 1)).all()
    return out["successes"].astype(np.intp) if is_single else out


def as_trials(y: ArrayLike, trials: ArrayLike, n_rows: int) -> Any:
    """Return a TRIALS array. As in a quasi-binomial GLM, the counts need not be whole."""
    sizes = as_vector(np.full(n_rows, trials) if np.isscalar(trials) else trials, "trials", n_rows)
    successes = as_vector(y, "y", n_rows)
    if len(wrong := np.flatnonzero((successes < 0) | (successes > sizes))):
        raise ValueError(
            f"Row {row_number(wrong[0])} has {successes[wrong[0]]:g} successes out of "
            f"{sizes[wrong[0]]:g} trials. y must count the successes, and trials the successes "
            "and failures together."
        )
    if successes.max() <= 1 < sizes.max() and (successes % 1).any():
        raise ValueError(
            "y seems to hold proportions, but with trials it counts the successes. Multiply it by "
            "the trials."
        )
    out = np.empty(n_rows, TRIALS)
    out["successes"], out["trials"] = successes, sizes
    return out


def has_trials(y: Any) -> bool:
    return isinstance(y, np.ndarray) and y.dtype == TRIALS
