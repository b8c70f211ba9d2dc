"""The forms of data that only a linear model can take: cross-products and summary statistics."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._data.summary_statistics import as_statistics, notes_on_scale
from hsreg._data.variants import distinct_names
from hsreg._estimators.linear import LinearModel
from hsreg._estimators.reading import start_without_rows
from hsreg._fit.untuned.study.summary_rows import SummaryRows, notes_on_mismatch, summary_rows
from hsreg._input.labels import check_column_order, column_labels, column_names
from hsreg._input.matrices import as_matrix
from hsreg._input.vectors import as_values
from hsreg._model.problem import Model
from hsreg._util.arguments import check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, MatrixLike


def _as_dense(matrix: MatrixLike) -> Floats:
    matrix = as_matrix(matrix)
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)


def read_gram(
    estimator: LinearModel,
    XtX: MatrixLike,
    Xty: ArrayLike,
    yty: float,
    n_samples: float,
    X_mean: Any,
    y_mean: float,
) -> tuple[CrossProducts, Model]:
    check_column_order(column_labels(XtX), "XtX", XtX=XtX, Xty=Xty, X_mean=X_mean)
    matrix = _as_dense(XtX)
    model = start_without_rows(estimator, XtX, matrix.shape[1])
    yty = check_positive(yty, "yty", allow_zero=True)
    n_samples = check_positive(n_samples, "n_samples")
    return from_gram(matrix, Xty, yty, n_samples, X_mean, y_mean), model


def read_summaries(
    estimator: LinearModel,
    z: ArrayLike,
    R: MatrixLike,
    n_samples: ArrayLike,
    n_reference: float | None,
) -> tuple[SummaryRows, Model, list[Note]]:
    check_column_order(column_labels(R), "R", R=R, z=z, n_samples=n_samples)
    matrix, scores, names = _as_dense(R), as_values(z, "z"), column_names(R)
    if names is not None:
        names = np.array(distinct_names(names.tolist()), object)
    model = start_without_rows(estimator, R, matrix.shape[1], names)
    panel = None if n_reference is None else check_positive(n_reference, "n_reference")
    data = as_statistics(scores, matrix, _as_sizes(n_samples, len(scores)), panel, model.names)
    found = summary_rows(data)
    notes = notes_on_scale(data) or notes_on_mismatch(found, data, model.names)
    return found, replace(model, excluded=np.setdiff1d(found.flipped, model.unpenalized)), notes


def _as_sizes(n_samples: Any, n_variants: int) -> Floats:
    if not np.ndim(n_samples):
        sizes = np.full(n_variants, check_positive(n_samples, "n_samples"))
    elif len(sizes := as_values(n_samples, "n_samples")) != n_variants:
        raise ValueError(
            f"n_samples has {len(sizes)} values, but z has {n_variants}. Pass the study's size, or "
            "one for each variant."
        )
    if sizes.min() < 4:
        raise ValueError(
            f"n_samples is the size of the study, and at least 4; got {sizes.min():g}."
        )
    return sizes
