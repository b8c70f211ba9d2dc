"""The warning that rows depend on each other in a way that went unmodelled."""

import numpy as np

from hsreg._data.rows import Rows
from hsreg._data.series import series_correlation
from hsreg._model.families import Family
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints


def notes_on_series(
    rows: Rows, family: Family, eta: Floats, subjects: Ints, are_groups: bool, remedy: str
) -> list[Note]:
    """`eta` is the fit's linear predictor in y's units, shaped as an estimator gives it."""
    likelihood, n = family.core(rows.y, np.ones(len(rows.y))), len(rows.y)
    fitted = (eta if family.contrasts is None else eta @ family.contrasts).ravel(order="F")
    null = np.repeat(np.median(fitted.reshape(-1, n), axis=1), n)
    scores = (likelihood.score(each).reshape(-1, n).T for each in (null, fitted))
    if (
        found := series_correlation(
            rows, family.observed_columns(rows.y), next(scores), next(scores), subjects, are_groups
        )
    ) is None:
        return []
    text = (
        f"The rows look like a time series: y has a correlation of {found:.2f} from one row to the "
        "next, and the columns drift too. Unrelated series often match by chance, so features may "
        f"be false. {remedy}"
    )
    return [Note("series", text, is_warning=True)]
