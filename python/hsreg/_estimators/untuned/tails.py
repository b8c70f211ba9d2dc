"""A linear model's noise: the parameters that describe it, and the notes on what was found."""

from typing import Any

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._fit.untuned.outliers import has_two_values
from hsreg._input.names import listed
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Mask


def noise_options(noise: str, noise_scale: float | None, has_rows: bool) -> NoiseOptions:
    tails = check_choice(noise, "noise", ("auto", "normal", "student"))
    known = None if noise_scale is None else check_positive(noise_scale, "noise_scale")
    if tails == "student" and known is not None:
        raise ValueError("noise_scale is the sd of normal noise. Leave it out, or noise='student'.")
    if tails == "student" and not has_rows:
        raise ValueError("noise='student' needs the rows in memory. Use fit, or noise='normal'.")
    return NoiseOptions(tails, known)


def notes_on_two_values(rows: Rows) -> list[Note]:
    text = "y has only two values, which no linear noise describes. Use HorseshoeClassifier."
    return [Note("two_values", text, is_warning=True)] * (has_two_values(rows) and len(rows.y) > 3)


def notes_on_tails(df: float, is_outlier: Mask, labels: Any) -> list[Note]:
    if np.isinf(df):
        return []
    text = f"The noise has heavy tails, like Student's t with {df:g} degrees of freedom."
    if len(rows := np.flatnonzero(is_outlier)):
        names = range(len(is_outlier)) if labels is None else labels
        text += f" Rows discounted as outliers: {listed(names, rows)}."
    return [Note("heavy_tails", text)]
