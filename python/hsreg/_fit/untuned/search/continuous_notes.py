"""The notes on a continuous outcome's noise."""

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._fit.untuned.search.outliers import PILE_SHARE, has_two_values, residuals_of
from hsreg._fit.untuned.search.skew import spread_grows
from hsreg._input.names import listed, listed_rows
from hsreg._util.notices import Note
from hsreg._util.typing import Mask

_WIDE_RANGE = 3  # Over a smaller ratio of its ends, the logarithm of y is nearly straight.


def notes_on_noise(search: Search, noise: NoiseModel, is_outlier: Mask) -> list[Note]:
    rows = noise.study.given
    return [*_on_ties(rows), *_on_tails(search, noise, is_outlier), *_on_spread(search, rows)]


def _on_ties(rows: Rows) -> list[Note]:
    """No linear noise describes a y with two values, or one that piles up at a bound."""
    if has_two_values(rows):
        text = "y has only two values, which no linear noise describes. Use HorseshoeClassifier."
        return [Note("two_values", text, is_warning=True)] if len(rows.y) > 3 else []
    used = np.flatnonzero(rows.weights)
    values, counts = np.unique(rows.y[used], return_counts=True)
    end = 0 if counts[0] >= counts[-1] else -1
    # A scale of a few values has as many ties elsewhere, and its noise stays about even.
    if counts[end] < PILE_SHARE * len(used) or counts[end] < 10 * np.median(counts):
        return []
    piled = used[rows.y[used] == values[end]]
    text = (
        f"y is exactly {values[end]:g} in {len(piled)} of {len(used)} rows "
        f"({listed_rows(piled)}). No linear noise describes that, and features may "
        f"be false. Fit HorseshoeClassifier to whether y is {values[end]:g}, and this to the "
        "other rows."
    )
    return [Note("piled_y", text, is_warning=True)]


def _on_tails(search: Search, noise: NoiseModel, is_outlier: Mask) -> list[Note]:
    rows, labels = np.flatnonzero(is_outlier), noise.study.subjects.design.row_labels
    named = listed_rows(rows) if labels is None else listed(labels, rows)
    if not search.has_heavy_tails:
        text = "The noise is skewed, so the fit is by least squares: its effects are on y's mean."
        if len(rows):
            text += f" Rows left out, as far beyond all others: {named}."
        return [Note("skewed_noise", text)] if noise.is_skewed else []
    df = search.best.family.tail_df
    text = f"The noise has heavy tails, like Student's t with {df:g} degrees of freedom."
    if len(rows):
        text += f" Rows discounted as outliers: {named}."
    notes = [Note("heavy_tails", text)]
    if noise.is_skewed:
        text = (
            "The noise is skewed, and the effects are on its peak. They are on y's mean too only "
            "if no column changes the spread. For effects on the mean in any case, pass "
            "noise='normal'."
        )
        notes.append(Note("follows_peak", text))
    return notes


def _on_spread(search: Search, rows: Rows) -> list[Note]:
    y = rows.y[rows.weights > 0]
    if not 0 < _WIDE_RANGE * y.min() < y.max():
        return []
    residuals = residuals_of(search, rows)
    if not spread_grows(residuals, (rows.y - residuals).clip(y.min(), y.max()), rows.weights):
        return []
    text = (
        "y is positive, and its spread grows with its level. If effects multiply y rather than "
        "add to it, HorseshoeGammaRegression will be sharper, and gives ratios of means. A fit to "
        "log(y) gives ratios of geometric means."
    )
    return [Note("try_log", text)]
