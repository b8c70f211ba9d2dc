"""From the parameter `curves` to rows and a model that have a spline basis for each."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.matrices import check_finite
from hsreg._input.names import listed, name_of
from hsreg._model.problem import Model
from hsreg._model.splines import BASIS_SIZE, can_be_curved, with_spline_bases
from hsreg._util.memory import require_memory


def asks_for_curves(curves: Any) -> bool:
    return not (curves is None or (isinstance(curves, bool | np.bool_) and not curves))


def with_curves(
    estimator: LinearModel, curves: Any, data: Rows | SufficientStatistics, model: Model
) -> tuple[Rows, Model]:
    if not isinstance(data, Rows) or not isinstance(data.X, np.ndarray):
        raise ValueError(
            "curves needs a dense array or data frame in memory, and not a sparse matrix, a PLINK "
            "file, Dask data, cross-products or summary statistics. Convert X, or leave curves out."
        )
    (n, p), encoding = data.X.shape, estimator._encoding
    check_finite(data.X, model.names)
    columns = np.arange(p)
    if not isinstance(curves, bool | np.bool_):
        columns = encoding.encoded_positions(estimator._positions("curves"))
        if len(refused := np.intersect1d(columns, model.linear_only)):
            raise ValueError(
                f"curves names {listed(model.names, refused)}, but a column with a sign has one "
                "slope, as has each of an interaction's or a basis's. Leave it out of one or the "
                "other."
            )
    # If an exposure could not bend, the curves of its correlates would stand in for its own.
    columns = np.concatenate([columns, *model.exposures])
    columns = np.setdiff1d(columns, np.append(model.linear_only, model.excluded))
    columns = columns[can_be_curved(data.X, np.flatnonzero(data.weights), columns)]
    width = p + BASIS_SIZE * len(columns)
    require_memory(
        max(data.X.itemsize, 4) * n * width, "The curves' terms", "Name fewer in curves."
    )
    X, splines = with_spline_bases(data.X, data.weights, columns)
    parents, extra = splines.parents(p), np.arange(width - p)
    names = [name_of(model.names, j) for j in range(p)]
    model = replace(
        model,
        splines=splines,
        names=names + [f"curve of {names[j]}" for j in parents[p:].tolist()],
        terms=np.append(
            np.arange(p) if model.terms is None else model.terms, p + extra - extra % BASIS_SIZE
        ),
        signs=None if model.signs is None else np.append(model.signs, 0.0 * extra),
        prior_weights=None if model.prior_weights is None else model.prior_weights[parents],
    )
    return replace(data, X=X), model
