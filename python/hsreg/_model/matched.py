"""Cases and controls in matched sets, by conditional logistic regression."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import expit

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.groups import Grouping
from hsreg._input.matrices import dense_block
from hsreg._input.names import listed
from hsreg._input.survival import SURVIVAL
from hsreg._input.vectors import as_codes
from hsreg._model.cox import Cox
from hsreg._model.problem import Model
from hsreg._util.notices import Note
from hsreg._util.typing import Floats

# A set's rows times its rarer outcome. Beyond it the chance of that number could underflow, and a
# set is large enough for an intercept of its own.
_MOST_WORK = 250_000


class Matched(Cox):
    """y is that of Cox's model with a stratum for each set, whose cases tie at one time."""

    name = "conditional logistic"
    loss_name = "conditional deviance"
    compares_within_sets = True

    def core(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        return _core.matched(y["event"], weights, y["stratum"])


def in_sets(rows: Rows, strata: ArrayLike) -> tuple[Rows, list[Note]]:
    """From rows whose y is one for a case. Sets with one outcome get no weight."""
    labels, sets = as_codes(strata, "strata", len(rows.y))
    is_used = rows.weights > 0
    sizes, cases = np.bincount(sets, is_used), np.bincount(sets, is_used * rows.y)
    rarer = np.minimum(cases, sizes - cases)
    if not rarer.any():
        raise ValueError(
            "No stratum has both a case and a control, so there is nothing to compare. Give the "
            "rows of each matched set one label."
        )
    if (work := sizes * rarer).max() > _MOST_WORK:
        raise ValueError(
            f"Stratum {labels.tolist()[work.argmax()]!r} has {sizes[work.argmax()]:.0f} rows, "
            "which is too many for matched sets. Pass such strata as groups."
        )
    usual = (np.bincount(sets, rows.weights) / sizes.clip(1))[sets]
    if len(uneven := sets[is_used & ~np.isclose(rows.weights, usual, atol=0)]):
        raise ValueError(
            f"sample_weight varies within stratum {labels.tolist()[uneven[0]]!r}. Give the rows "
            "of a matched set one weight, or zero to leave one out."
        )
    y = np.zeros(len(sets), SURVIVAL)
    y["time"], y["event"], y["entry"], y["stratum"] = 1, rows.y, -np.inf, sets
    n_idle = int(np.count_nonzero((rarer == 0) & (sizes > 0)))
    text = (
        f"Effects are within {np.count_nonzero(rarer)} matched sets"
        + f", and {n_idle} with one outcome say nothing" * (n_idle > 0)
        + ". Whatever a set's rows share has no effect that can be seen. Predicted probabilities "
        "are for this sample's share of cases, and not for a population."
    )
    weights = rows.weights * (rarer[sets] > 0)
    return replace(rows, y=y, weights=weights), [Note("matched_sets", text)]


def check_free_columns(rows: Rows, model: Model) -> None:
    used = np.flatnonzero(rows.weights)
    _, first, sets = np.unique(rows.y["stratum"][used], return_index=True, return_inverse=True)
    values = dense_block(rows.X, used, model.unpenalized)
    is_shared = (values == values[first][sets]).all(axis=0) & np.ptp(values, axis=0).astype(bool)
    if is_shared.any():
        raise ValueError(
            f"{listed(model.names, model.unpenalized[is_shared])} is constant within strata, and "
            "so has no effect to estimate. Take it out of unpenalized and exposures."
        )


def sample_intercept(rows: Rows, eta: Floats) -> float:
    """At which the probabilities average to the share of cases."""
    cases, reach = rows.weights @ rows.y["event"], np.abs(eta).max() + 50
    return float(brentq(lambda a: rows.weights @ expit(eta + a) - cases, -reach, reach))


def notes_on_matching(rows: Rows, groups: tuple[Grouping, ...]) -> list[Note]:
    """For two classes."""
    for grouping in groups:
        sizes = np.bincount(grouping.codes, rows.weights > 0)
        cases = np.bincount(grouping.codes, (rows.weights > 0) * rows.y)[sizes > 1]
        if len(cases) > 1 and ((cases == 1).all() or (sizes[sizes > 1] - cases == 1).all()):
            text = (
                "Every group has exactly one row of one class, as in a matched study. A random "
                "intercept then makes effects far too small. Pass the sets as strata, in place of "
                "groups."
            )
            return [Note("matched_groups", text, is_warning=True)]
    return []
