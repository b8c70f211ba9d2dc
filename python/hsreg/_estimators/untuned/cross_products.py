"""The forms of data that only a linear model can take: cross-products and summary statistics."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._data.summary_statistics import SummaryData, check_summaries, from_summaries
from hsreg._estimators.reading import start_without_rows
from hsreg._estimators.untuned.tails import noise_options
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._input.labels import row_labels
from hsreg._input.matrices import as_matrix
from hsreg._input.names import listed
from hsreg._input.vectors import as_values
from hsreg._model.problem import Model
from hsreg._util.arguments import check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, MatrixLike

if TYPE_CHECKING:
    from hsreg._estimators.untuned.regression import HorseshoeRegression

_MANY_SIGNALS = 10  # more than one locus usually has


def _as_dense(matrix: MatrixLike) -> Floats:
    matrix = as_matrix(matrix)
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)


def read_gram(
    XtX: MatrixLike, Xty: ArrayLike, yty: float, n_samples: float, X_mean: Any, y_mean: float
) -> CrossProducts:
    yty = check_positive(yty, "yty", allow_zero=True)
    n_samples = check_positive(n_samples, "n_samples")
    return from_gram(_as_dense(XtX), Xty, yty, n_samples, X_mean, y_mean)


def fit_summaries(
    estimator: "HorseshoeRegression",
    z: ArrayLike,
    R: MatrixLike,
    n_samples: float,
    n_reference: float | None,
) -> list[Note]:
    matrix, scores = _as_dense(R), as_values(z, "z")
    model = start_without_rows(estimator, R if hasattr(R, "columns") else matrix)
    check_summaries(scores, matrix)
    _check_variant_order(z, R)
    options = noise_options(estimator.noise, estimator.noise_scale, has_rows=False)
    if options.known_scale is not None or not estimator.fit_intercept:
        raise ValueError(
            "z-scores imply an intercept and a noise level. Leave fit_intercept and "
            "noise_scale out."
        )
    if check_positive(n_samples, "n_samples") < 4:
        raise ValueError(f"n_samples is the size of the study, and at least 4; got {n_samples!r}.")
    panel = None if n_reference is None else check_positive(n_reference, "n_reference")
    data = from_summaries(scores, matrix, float(n_samples), panel)
    if not data.mismatch:
        estimator._fit(data.products, model)
        text = (
            "So many features can be the mark of a reference panel. If R is not the study's own, "
            "pass the panel's size as n_reference."
        )
        return [Note("many_signals", text)] * int(estimator.get_support().sum() >= _MANY_SIGNALS)
    model = replace(model, excluded=np.setdiff1d(data.flipped, model.unpenalized))
    estimator._fit_untuned(data.products, model, NoiseOptions(panel_mismatch=data.mismatch))
    explained = float(estimator.coef_ @ matrix @ estimator.coef_)
    estimator.sigma_ = float(np.sqrt(max(0, 1 - explained)))
    estimator.noise_df_, estimator.outliers_ = np.inf, np.zeros(0, bool)
    return _on_mismatch(data, model, explained * n_samples, panel)


def _check_variant_order(z: Any, R: Any) -> None:
    labels, columns = row_labels(z), list(getattr(R, "columns", ()))
    if labels is not None and set(labels) == set(columns) and list(labels) != columns:
        raise ValueError("z has the variants of R in another order. Pass z.loc[R.columns].")


def _on_mismatch(data: SummaryData, model: Model, signal: float, panel: float | None) -> list[Note]:
    notes = []
    if len(data.flipped):
        text = (
            "These variants' z-scores disagree with their neighbours', as flipped alleles do, "
            f"and they were left out: {listed(model.names, data.flipped)}. Check which allele z "
            "and R count."
        )
        notes.append(Note("flipped_alleles", text, is_warning=True))
    if panel is None and data.mismatch * max(signal, 100) > 0.02:
        text = (
            "R does not match z as the study's own correlations would. If it comes from a "
            "reference panel, pass the panel's size as n_reference, or false features may be "
            "selected."
        )
        notes.append(Note("panel_mismatch", text, is_warning=True))
    return notes
