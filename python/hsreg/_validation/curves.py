"""The points of the ROC and calibration curves, which Python and R both draw."""

import numpy as np
from sklearn.metrics import roc_curve

from hsreg._util.typing import Floats, Ints

_ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS = 20, 3, 10  # Deciles are customary, if rows allow.


def roc_points(held_out: dict[str, Floats]) -> list[dict[str, Floats]]:
    """Return the false and true positive rates of each class against the rest.

    What a row observed is the share of its weight that is in the class.
    """
    weights = held_out["weights"]
    curves = [
        roc_curve(
            np.repeat([1, 0], len(weights)),
            np.tile(expected, 2),
            sample_weight=np.append(weights * observed, weights * (1 - observed)),
        )
        for observed, expected in zip(held_out["observed"].T, held_out["expected"].T, strict=True)
    ]
    return [{"false_positive": curve[0], "true_positive": curve[1]} for curve in curves]


def calibration_points(held_out: dict[str, Floats]) -> list[dict[str, Floats]]:
    """Return each outcome's mean prediction and observed mean in bins, with standard errors."""
    weights, (_, n_outcomes) = held_out["weights"], held_out["observed"].shape
    n_bins = int(np.clip(len(weights) // _ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS))
    points = []
    for observed, expected in zip(held_out["observed"].T, held_out["expected"].T, strict=True):
        bins = _bins(held_out["eta"][:, 0] if n_outcomes == 1 else expected, n_bins)
        shares = weights / np.bincount(bins, weights)[bins]
        columns = {
            "predicted": np.bincount(bins, shares * expected),
            "observed": np.bincount(bins, shares * observed),
            "error": np.sqrt(np.bincount(bins, (shares * (observed - expected)) ** 2)),
        }
        order = np.argsort(columns["predicted"])  # Expected events also follow the time at risk.
        points.append({name: values[order] for name, values in columns.items()})
    return points


def _bins(values: Floats, count: int) -> Ints:
    """Return codes of bins of about equal size. Equal values stay together."""
    edges = np.quantile(values, np.arange(1, count) / count)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
