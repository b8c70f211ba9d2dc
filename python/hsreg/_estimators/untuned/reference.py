"""The row against which a relative hazard is measured."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from hsreg._estimators.untuned.base import Untuned
from hsreg._input.matrices import dense_columns
from hsreg._input.names import listed
from hsreg._posterior.intervals import require_predictive
from hsreg._posterior.posterior import Posterior
from hsreg._posterior.predictive import Predictive
from hsreg._util.arguments import check_choice
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Mask, MatrixLike

_FAR_FROM_DATA = 5  # In sds from a column's mean. Hardly any row lies so far out.


def relative_predictive(model: Untuned, reference: Any) -> Predictive:
    """Return the posterior of a new row's linear predictor less that of the `reference`."""
    posterior = model._fitted
    predictive = require_predictive(posterior)
    if reference is None:
        _warn_if_zero_is_far(posterior, predictive)
        return predictive.relative_to(_row_of_zeros(posterior, predictive))
    if not isinstance(reference, str):
        return predictive.relative_to(_read(model, reference, predictive.is_used), is_observed=True)
    check_choice(reference, "reference, unless it is a row,", ("mean",))
    if predictive.column_means is None:
        raise ValueError(
            "This fit was stored by an earlier release, which kept no means of the columns. Pass "
            "a row as reference, or fit again."
        )
    return predictive.relative_to(predictive.column_means)


def _row_of_zeros(posterior: Posterior, predictive: Predictive) -> Floats:
    """Return the expanded row at which ``coef_`` gives zero.

    The likelihood fixes only the differences between a text column's levels, and ``coef_`` measures
    them from their average. So this row has each level's share for its indicator.
    """
    row, encoding = np.zeros(predictive.coef.shape[1]), posterior.columns.encoding
    for j, factor in encoding.factors.items():
        if not factor.reference:
            row[encoding.span(j)] = factor.shares
    return row


def _warn_if_zero_is_far(posterior: Posterior, predictive: Predictive) -> None:
    columns, means, sds = posterior.columns, predictive.column_means, posterior.column_sds
    if means is None or sds is None:
        return
    p, is_text = columns.n_encoded, np.isin(range(columns.n_input), list(columns.encoding.factors))
    is_used = predictive.is_used[:p] & ~columns.encoding.expand(is_text)
    if len(far := np.flatnonzero(is_used & (np.abs(means[:p]) > _FAR_FROM_DATA * sds))):
        far = far[np.argsort(-np.abs(means[far] * predictive.coef[0, far]), kind="stable")]
        warn(
            "These hazards are relative to a row of zeros, which is far from the data in "
            f"{listed(columns.names, columns.encoding.input_positions(far))}. So the intervals are "
            'wide, or even infinite. Pass reference="mean", or a row to compare with.'
        )


def _read(model: Untuned, reference: Any, is_used: Mask) -> Floats:
    """Return a user's row in the expanded columns. It is read as X is."""
    rows, columns = model._rows_to_predict(_as_table(reference), is_used)
    if rows.shape[0] != 1:
        raise ValueError(f'reference has {rows.shape[0]} rows. Pass one row of X, or "mean".')
    columns = np.arange(len(is_used)) if columns is None else columns
    row, places = np.zeros(len(is_used)), np.flatnonzero(is_used[columns])
    row[columns[places]] = dense_columns(rows, places)[0]
    return row


def _as_table(row: Any) -> MatrixLike:
    if nw.dependencies.is_pandas_series(row):
        return row.to_frame().T.infer_objects()
    if not hasattr(row, "shape") and (row := np.asarray(row)).ndim == 0:
        raise ValueError(f'reference must be one row of X, or "mean"; got {row.item()!r}.')
    return np.reshape(row, (1, -1)) if len(row.shape) < 2 else row
