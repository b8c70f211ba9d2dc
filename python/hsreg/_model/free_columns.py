"""The columns with a flat prior: the intercept and the unpenalised features."""

from dataclasses import dataclass

import numpy as np

from hsreg._data.rows import Rows
from hsreg._input.matrices import bad_column_error, dense_columns
from hsreg._input.names import Names
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True)
class FreeColumns:
    features: Ints  # those that are no combination of the intercept and earlier ones
    redundant: Ints  # the others
    shift: Floats  # the core sees (column - shift) / scale
    scale: Floats


def free_columns(
    rows: Rows, wanted: Ints, has_ones: bool, names: Names
) -> tuple[FreeColumns, Floats]:
    """Which of `wanted` to fit, and the core's matrix of them, after any column of ones."""
    n = len(rows.weights)
    ones = np.ones((n, int(has_ones)))
    if not len(wanted):
        return FreeColumns(wanted, wanted, np.empty(0), np.empty(0)), ones
    require_memory(48 * n * len(wanted), "Holding the unpenalized columns", "Name fewer of them.")
    columns = dense_columns(rows.X, wanted)
    if len(bad := wanted[~np.isfinite(columns).all(axis=0)]):
        raise bad_column_error(rows.X, int(bad[0]), names)
    shift, root = columns[np.argmax(rows.weights)] * has_ones, np.sqrt(rows.weights)[:, None]
    weighted = root * (columns - shift)
    scale = np.abs(weighted).max(axis=0)
    varying = np.flatnonzero(scale > 1e-15 * np.abs(shift))
    independent = _independent(np.hstack([root * ones, weighted[:, varying] / scale[varying]]))
    kept = varying[independent[int(has_ones) :] - has_ones]
    free = FreeColumns(wanted[kept], np.delete(wanted, kept), shift[kept], scale[kept])
    return free, np.hstack([ones, (columns[:, kept] - free.shift) / free.scale])


def _independent(columns: Floats) -> Ints:
    """Positions of the columns that earlier ones do not span, from the diagonal of a QR."""
    kept, triangle = np.arange(columns.shape[1]), columns / np.linalg.norm(columns, axis=0)
    while len(kept):
        triangle = np.linalg.qr(triangle, mode="r")
        spanned = np.flatnonzero(np.abs(np.diag(triangle)) <= 1e-6)
        if not len(spanned):
            break
        # The diagonal means nothing after a spanned column, so drop one at a time.
        kept, triangle = np.delete(kept, spanned[0]), np.delete(triangle, spanned[0], axis=1)
    return kept[: len(columns)]
