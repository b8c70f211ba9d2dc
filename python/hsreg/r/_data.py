"""Validated data for the R estimators and the comparison."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._input.frames import Table, read_table
from hsreg._input.labels import check_row_order
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix
from hsreg._input.offsets import notes_on_offset
from hsreg._input.survival import with_design
from hsreg._input.vectors import as_weights
from hsreg._model.cox import Cox
from hsreg._model.families import Family, family_named
from hsreg._model.multinomial import family_for_classes
from hsreg._util.arguments import check_choice
from hsreg._util.notices import warn_of
from hsreg._util.typing import MatrixLike

FAMILIES = ("gaussian", "binomial", "poisson", "multinomial", "cox")


def read(
    X: MatrixLike, y: ArrayLike, name: str, per_row: dict[str, ArrayLike | None]
) -> tuple[Table, Rows, Family, Any]:
    """The table, its rows with y encoded but X not yet, the family, and any class labels.

    `per_row` has fit's further arguments. Two classes are binomial under either name.
    """
    check_choice(name, "family", FAMILIES)
    table = read_table(X)
    if isinstance(table.numbers, LazyMatrix):
        table = Table(as_matrix(np.asarray(X)))  # R holds all of X in any case
    check_row_order(X, y=y, **per_row)
    weights = as_weights(per_row["sample_weight"], table.numbers.shape[0])
    if name == "multinomial":
        family = family_for_classes(y, weights)
    else:
        family = Cox() if name == "cox" else family_named(name)
    rows, classes = family.read(table.numbers, y, weights, per_row["offset"], "estimator")
    if per_row["offset"] is not None:
        warn_of(notes_on_offset(rows.y, rows.offset, weights))
    if name == "cox":
        rows = replace(rows, y=with_design(rows.y, per_row["strata"], per_row["entry"])[0])
    elif per_row["strata"] is not None or per_row["entry"] is not None:
        raise ValueError('strata and entry are for family="cox". Leave them out.')
    return table, rows, family, classes
