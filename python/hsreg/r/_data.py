"""Reads and checks the data for the R estimators and the comparison."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._input.frames import Table, read_table
from hsreg._input.labels import check_row_order
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix
from hsreg._input.offsets import notes_on_offset
from hsreg._input.vectors import as_weights
from hsreg._util.arguments import check_choice
from hsreg._util.notices import warn_of
from hsreg._util.typing import MatrixLike
from hsreg.r._outcomes import OUTCOMES, Family, outcome_named


def read(
    X: MatrixLike, y: ArrayLike, name: str, per_row: dict[str, ArrayLike | None]
) -> tuple[Table, Rows, Family, Any]:
    """Return X as a table, its rows, the family, and the class labels or None.

    The rows have y encoded, but not yet X. `name` is the user's ``family``, and `per_row` has the
    further arguments of `fit`. Two classes get the binomial family, even under "multinomial".
    """
    outcome = outcome_named(check_choice(name, "family", [each.name for each in OUTCOMES]))
    table = read_table(X)
    if isinstance(table.numbers, LazyMatrix):
        table = Table(as_matrix(np.asarray(X)))  # R needs all of X in memory anyway.
    check_row_order(X, y=y, **per_row)
    weights = as_weights(per_row["sample_weight"], table.numbers.shape[0])
    family = outcome.family_for(y, weights)
    rows, classes = family.read(table.numbers, y, weights, per_row["offset"], "estimator")
    if per_row["offset"] is not None:
        warn_of(notes_on_offset(rows.y, rows.offset, weights))
    rows = outcome.with_strata_and_entry(rows, per_row["strata"], per_row["entry"])
    return table, rows, family, classes
