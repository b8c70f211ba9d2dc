"""A linear model's noise: the parameters that describe it, and the notes on what was found."""

from typing import Any

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._fit.untuned.outliers import has_two_values
from hsreg._input.names import listed, listed_rows
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Mask

_PILE = 0.3  # of the rows: enough for a t to take them for the whole of the noise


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


def notes_on_tails(df: float, is_outlier: Mask, labels: Any) -> list[Note]:
    if np.isinf(df):
        return []
    text = f"The noise has heavy tails, like Student's t with {df:g} degrees of freedom."
    if len(rows := np.flatnonzero(is_outlier)):
        named = listed_rows(rows) if labels is None else listed(labels, rows)
        text += f" Rows discounted as outliers: {named}."
    return [Note("heavy_tails", text)]
