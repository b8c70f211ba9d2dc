"""Reading the data to validate on, and splitting it so that nothing held out is given away."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import Fold, copies_of, linked, make_folds, stretches
from hsreg._input.encoding import learn_encoding
from hsreg._input.frames import read_table
from hsreg._input.groups import as_groupings
from hsreg._input.labels import check_row_order, column_names, non_text_labels
from hsreg._input.matrices import is_dask
from hsreg._input.names import Names, name_of, row_number
from hsreg._input.order import as_times
from hsreg._input.trials import with_trials
from hsreg._input.vectors import as_weights, check_weighted_rows
from hsreg._model.families.base import Family
from hsreg._util.typing import Ints, MatrixLike
from hsreg._validation.procedure import ROW_ARGUMENTS, Procedure


@dataclass(frozen=True)
class Study:
    family: Family
    rows: Rows
    classes: NDArray[Any] | None
    names: list[str]  # Of X's columns.
    folds: list[Fold]
    clusters: Ints  # A code shared by the rows that are not independent of each other.


def read_study(
    procedure: Procedure, X: MatrixLike, y: Any, cv: Any, arguments: dict[str, Any]
) -> Study:
    if is_dask(X):
        raise ValueError("validate needs the rows in memory. Call X.compute().")
    per_row = {name: arguments.get(name) for name in ROW_ARGUMENTS}
    check_row_order(X, y=y, cv=cv, **per_row)
    linear = procedure.linear
    table, formula = linear._table_to_fit(X) if procedure.is_first else (read_table(X), None)
    given_names = _names_of(X if formula is None else table)
    n = table.numbers.shape[0]
    weights = as_weights(per_row["sample_weight"], n)
    check_weighted_rows(int(np.count_nonzero(weights)))
    y = with_trials(y, per_row["trials"], n)
    family = linear._family_of(y, weights)
    rows, classes = family.read(table.numbers, y, weights, per_row["offset"], "validate()")
    family, rows = linear._with_row_arguments(family, rows, per_row["strata"], per_row["entry"])
    # This encoding only serves to find copies of rows. Each fold learns its own.
    rows = replace(rows, X=learn_encoding(table, weights, given_names, True, True)[1])

    codes = [grouping.codes for grouping in as_groupings(per_row["groups"], n)]
    if (sets := family.inseparable_sets(rows.y)) is not None:
        codes.append(sets)
    groups = _whole_groups(codes)
    if groups is None and per_row["order"] is not None and isinstance(cv, Integral):
        groups = stretches(as_times(per_row["order"], n), int(cv))
    folds = make_folds(cv, rows, groups, family, getattr(linear, "random_state", 0) or 0)
    if (counts := np.bincount(np.concatenate([fold.test for fold in folds]))).max() > 1:
        raise ValueError(
            f"cv holds out row {row_number(counts.argmax())} more than once, so it would have "
            "several predictions. Pass a number of folds, or a splitter that does not repeat."
        )
    copies = copies_of(rows, family)
    clusters = copies if groups is None else linked([groups, copies])
    if len(np.unique(clusters)) < 2:  # Copies link all the groups, and the folds have parted them.
        clusters = copies if groups is None else groups
    names = [name_of(given_names, j) for j in range(table.shape[1])]
    return Study(family, rows, classes, names, folds, clusters)


def _names_of(X: MatrixLike) -> Names:
    """Return the names that a fit gives X's columns. Labels that count from zero are no names."""
    labels = non_text_labels(X)
    is_default = labels is None or np.array_equal(labels, np.arange(len(labels)))
    return column_names(X) if is_default else labels


def _whole_groups(codes: list[Ints]) -> Ints | None:
    """Return the outermost of nested groups. Crossed ones link all rows, so the finest stand in."""
    if not codes:
        return None
    joined = linked(codes)
    return joined if joined.any() else max(codes, key=np.max)
