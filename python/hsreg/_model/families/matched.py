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
from hsreg._input.matrices import apply_coef
from hsreg._input.survival import SURVIVAL
from hsreg._input.vectors import as_codes
from hsreg._model.families.cox import PartialLikelihood
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

# This bounds a set's rows times the count of its rarer outcome. Beyond it the probability of that
# count could underflow, and the set is large enough for an intercept of its own.
_MOST_WORK = 250_000


class Matched(PartialLikelihood):
    """y is that of Cox's model with a stratum for each set, whose cases tie at one time."""

    name = "conditional logistic"
    model_name = "conditional logistic regression"
    loss_name = "conditional deviance"
    predictor_name = "log odds"
    ratio_name = "odds ratio"

    def inseparable_sets(self, y: NDArray[Any]) -> Ints:
        return y["stratum"]

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def likelihood(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        return _core.matched(y["event"], weights, y["stratum"])

    def calibrated(
        self, problem: _core.Problem, null: _core.Fit, likelihood: _core.Family
    ) -> _core.Problem:
        # Only a column's variation within the sets carries information.
        return _core.with_correlation(problem, null, likelihood)

    def score_residuals(self, rows: Rows, eta: Floats, columns: Floats, weighted: Floats) -> Floats:
        """Only whole sets are independent, so one row of each gets its whole score."""
        used = np.flatnonzero(rows.weights)
        used = used[np.argsort(rows.y["stratum"][used], kind="stable")]
        starts = np.flatnonzero(np.diff(rows.y["stratum"][used], prepend=-1))
        parts, out = super().score_residuals(rows, eta, columns, weighted), np.zeros_like(columns)
        out[used[starts]] = np.add.reduceat(parts[used], starts)
        return out

    def reported_intercept(self, rows: Rows, coef: Floats, intercept: Any) -> float:
        """Return the intercept at which the probabilities average to the share of cases."""
        eta = apply_coef(rows.X, coef)
        cases, bound = rows.weights @ rows.y["event"], np.abs(eta).max() + 50
        return float(brentq(lambda a: rows.weights @ expit(eta + a) - cases, -bound, bound))

    def wants_observation(self, of: str) -> bool:
        raise ValueError(
            "Matched sets give odds ratios, and no probability that an interval could hold. "
            "See credible_interval()."
        )


def in_matched_sets(rows: Rows, strata: ArrayLike) -> tuple[Rows, list[Note]]:
    """Recode rows whose y is one for a case. A set with one outcome gets the weight zero."""
    labels, sets = as_codes(strata, "strata", len(rows.y))
    is_used = rows.weights > 0
    sizes, cases = np.bincount(sets, is_used), np.bincount(sets, is_used * rows.y)
    n_rarer = np.minimum(cases, sizes - cases)
    if not n_rarer.any():
        raise ValueError(
            "No stratum has both a case and a control, so there is nothing to compare. Give the "
            "rows of each matched set one label."
        )
    if (work := sizes * n_rarer).max() > _MOST_WORK:
        raise ValueError(
            f"Stratum {labels.tolist()[work.argmax()]!r} has {sizes[work.argmax()]:.0f} rows, "
            "which is too many for matched sets. Pass such strata as groups."
        )
    mean_weights = (np.bincount(sets, rows.weights) / sizes.clip(1))[sets]
    if len(uneven := sets[is_used & ~np.isclose(rows.weights, mean_weights, atol=0)]):
        raise ValueError(
            f"sample_weight varies within stratum {labels.tolist()[uneven[0]]!r}. Give the rows "
            "of a matched set one weight, or zero to leave one out."
        )
    y = np.zeros(len(sets), SURVIVAL)
    y["time"], y["event"], y["entry"], y["stratum"] = 1, rows.y, -np.inf, sets
    n_concordant = int(np.count_nonzero((n_rarer == 0) & (sizes > 0)))
    concordant = f", and {n_concordant} with one outcome say nothing" if n_concordant else ""
    text = (
        f"Effects are within {np.count_nonzero(n_rarer)} matched sets{concordant}. Whatever a "
        "set's rows share has no effect that can be seen. Predicted probabilities are for this "
        "sample's share of cases, and not for a population."
    )
    weights = rows.weights * (n_rarer[sets] > 0)
    return replace(rows, y=y, weights=weights), [Note("matched_sets", text)]


def notes_on_matching(rows: Rows, groups: tuple[Grouping, ...]) -> list[Note]:
    """Warn if the `groups` of a fit to two classes look like matched sets."""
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
