"""The columns with a flat prior: the intercept and the unpenalised features."""

from dataclasses import dataclass

import numpy as np

from hsreg._data.rows import Rows
from hsreg._input.matrices import bad_column_error, dense_columns
from hsreg._input.names import Names
from hsreg._util.memory import require_memory
from hsreg._util.typing import EncodedColumns, Floats, Ints

# A unit column whose residual on earlier ones is shorter than this counts as their combination.
_RANK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class UnpenalizedColumns:
    """The unpenalised features. The core sees each fitted one as (column - shift) / scale."""

    features: EncodedColumns  # Those that are fitted.
    redundant: EncodedColumns  # Those that are combinations of the intercept and earlier ones.
    shift: Floats
    scale: Floats


def unpenalized_columns(
    rows: Rows, wanted: EncodedColumns, has_intercept: bool, names: Names
) -> tuple[UnpenalizedColumns, Floats]:
    """Return which of `wanted` to fit, and the core's matrix of them after any column of ones."""
    n = len(rows.weights)
    ones = np.ones((n, int(has_intercept)))
    if not len(wanted):
        return UnpenalizedColumns(wanted, wanted, np.empty(0), np.empty(0)), ones
    require_memory(48 * n * len(wanted), "Holding the unpenalized columns", "Name fewer of them.")
    columns = dense_columns(rows.X, wanted)
    if len(bad := wanted[~np.isfinite(columns).all(axis=0)]):
        raise bad_column_error(rows.X, int(bad[0]), names)
    shift, root = columns[np.argmax(rows.weights)] * has_intercept, np.sqrt(rows.weights)[:, None]
    weighted = root * (columns - shift)
    scale = np.abs(weighted).max(axis=0)
    varying = np.flatnonzero(scale > 1e-15 * np.abs(shift))
    independent = linearly_independent(
        np.hstack([root * ones, weighted[:, varying] / scale[varying]])
    )
    kept = varying[independent[int(has_intercept) :] - has_intercept]
    found = UnpenalizedColumns(wanted[kept], np.delete(wanted, kept), shift[kept], scale[kept])
    return found, np.hstack([ones, (columns[:, kept] - found.shift) / found.scale])


def linearly_independent(columns: Floats) -> Ints:
    """Return the positions of the columns that earlier ones do not span, by QR decompositions."""
    kept, triangle = np.arange(columns.shape[1]), columns / np.linalg.norm(columns, axis=0)
    while len(kept):
        triangle = np.linalg.qr(triangle, mode="r")
        spanned = np.flatnonzero(np.abs(np.diag(triangle)) <= _RANK_TOLERANCE)
        if not len(spanned):
            break
        # The diagonal means nothing after a spanned column, so they are dropped one at a time.
        kept, triangle = np.delete(kept, spanned[0]), np.delete(triangle, spanned[0], axis=1)
    return kept[: len(columns)]
