"""The warning that rows which were fitted as independent look like a time series."""

import numpy as np

from hsreg._data.rows import Rows
from hsreg._data.series import series_correlation
from hsreg._model.families.base import Family
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints


def notes_on_series(
    rows: Rows, family: Family, eta: Floats, subjects: Ints, are_groups: bool, remedy: str
) -> list[Note]:
    """`eta` is the fit's linear predictor in y's units, with a column for each of several classes.

    `subjects` has a code for each row. If they `are_groups`, each is a series of its own.
    """
    likelihood, n = family.likelihood(rows.y, np.ones(len(rows.y))), len(rows.y)
    fitted = (eta.reshape(n, -1) @ family.contrasts).ravel(order="F")
    constant = np.repeat(np.median(fitted.reshape(-1, n), axis=1), n)
    null_scores, scores = (likelihood.score(each).reshape(-1, n).T for each in (constant, fitted))
    observed = family.observed_columns(rows.y)
    correlation = series_correlation(rows, observed, null_scores, scores, subjects, are_groups)
    if correlation is None:
        return []
    text = (
        f"The rows look like a time series: y has a correlation of {correlation:.2f} from one row "
        "to the next, and the columns drift too. Unrelated series often match by chance, so "
        f"features may be false. {remedy}"
    )
    return [Note("series", text, is_warning=True)]
