"""A linear model's noise: the parameters that describe it, and the notes on what was found."""

from typing import Any

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel, NoiseOptions
from hsreg._fit.untuned.outliers import has_two_values, residuals_of
from hsreg._fit.untuned.skew import spread_grows
from hsreg._input.names import listed, listed_rows
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Mask

_PILE = 0.3  # of the rows: enough for a t to take them for the whole of the noise
_WIDE_RANGE = 3  # over a smaller ratio of its ends, the logarithm of y is nearly straight


def noise_options(noise: str, noise_scale: float | None, has_rows: bool) -> NoiseOptions:
    tails = check_choice(noise, "noise", ("auto", "normal", "student"))
    known = None if noise_scale is None else check_positive(noise_scale, "noise_scale")
    if tails == "student" and known is not None:
        raise ValueError("noise_scale is the sd of normal noise. Leave it out, or noise='student'.")
    if tails == "student" and not has_rows:
        raise ValueError("noise='student' needs the rows in memory. Use fit, or noise='normal'.")
    return NoiseOptions(tails, known)


def notes_on_ties(rows: Rows) -> list[Note]:
    """No linear noise describes a y with two values, or one that piles up at a bound."""
    if has_two_values(rows):
        text = "y has only two values, which no linear noise describes. Use HorseshoeClassifier."
        return [Note("two_values", text, is_warning=True)] * (len(rows.y) > 3)
    used = np.flatnonzero(rows.weights)
    values, counts = np.unique(rows.y[used], return_counts=True)
    end = 0 if counts[0] >= counts[-1] else -1
    # A scale of a few values has as many ties elsewhere, and its noise stays about even.
    if counts[end] < _PILE * len(used) or counts[end] < 10 * np.median(counts):
        return []
    piled = used[rows.y[used] == values[end]]
    text = (
        f"y is exactly {values[end]:g} in {len(piled)} of {len(used)} rows "
        f"({listed_rows(piled)}). No linear noise describes that, and features may "
        f"be false. Fit HorseshoeClassifier to whether y is {values[end]:g}, and this to the "
        "other rows."
    )
    return [Note("piled_y", text, is_warning=True)]


def notes_on_tails(found: Search, noise: NoiseModel, is_outlier: Mask, labels: Any) -> list[Note]:
    rows = np.flatnonzero(is_outlier)
    named = listed_rows(rows) if labels is None else listed(labels, rows)
    if not found.has_heavy_tails:
        text = "The noise is skewed, so the fit is by least squares: its effects are on y's mean."
        text += f" Rows left out, as far beyond all others: {named}." * bool(len(rows))
        return [Note("skewed_noise", text)] * noise.is_skewed
    df = found.best.family.tail_df
    text = f"The noise has heavy tails, like Student's t with {df:g} degrees of freedom."
    text += f" Rows discounted as outliers: {named}." * bool(len(rows))
    of_peak = (
        "The noise is skewed, and the effects are on its peak. They are on y's mean too only if no "
        "column changes the spread. For effects on the mean in any case, pass noise='normal'."
    )
    return [Note("heavy_tails", text)] + [Note("follows_peak", of_peak)] * noise.is_skewed


def notes_on_spread(found: Search, rows: Rows) -> list[Note]:
    y = rows.y[rows.weights > 0]
    if not 0 < _WIDE_RANGE * y.min() < y.max():
        return []
    residuals = residuals_of(found, rows)
    text = (
        "y is positive, and its spread grows with its level. If effects multiply y rather than "
        "add to it, a fit to log(y) will be sharper, and its effects are log ratios."
    )
    levels = (rows.y - residuals).clip(y.min(), y.max())
    return [Note("try_log", text)] * spread_grows(residuals, levels, rows.weights)
