"""The forms of data that only a linear model can take, and the report on its noise."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._data.rows import Rows
from hsreg._data.summary_statistics import SummaryData, check_summaries, from_summaries
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.untuned import Untuned
from hsreg._fit.noise import Tails, noise_scale_of, outliers_of
from hsreg._fit.reference_panel import PanelNoise
from hsreg._input.matrices import as_matrix
from hsreg._input.names import listed, row_labels
from hsreg._input.vectors import as_values
from hsreg._model.problem import Model
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import warn
from hsreg._util.typing import MatrixLike

_MANY_SIGNALS = 10


class UntunedLinear(ContinuousOutcome, Untuned):
    noise: str
    noise_scale: float | None

    def fit_gram(
        self,
        XtX: MatrixLike,
        Xty: ArrayLike,
        yty: float,
        n_samples: float,
        *,
        X_mean: ArrayLike | None = None,
        y_mean: float = 0.0,
    ) -> Self:
        """Fit to the cross-products of centred X and y, as `fit` does with normal noise.

        Parameters
        ----------
        XtX : array or data frame of shape (n_features, n_features)
            A frame's column names become the feature names.
        Xty : array of shape (n_features,)
        yty : float
        n_samples : float
            The number of rows, or the sum of their weights.
        X_mean, y_mean : optional
            The means that were removed. Without them, ``intercept_`` is zero and predictions are
            for centred data.
        """
        gram = as_matrix(XtX)
        model = self._model_for(XtX if hasattr(XtX, "columns") else gram)
        gram = np.asarray(gram.toarray() if sparse.issparse(gram) else gram, dtype=float)
        yty = check_positive(yty, "yty", allow_zero=True)
        n_samples = check_positive(n_samples, "n_samples")
        return self._fit(from_gram(gram, Xty, yty, n_samples, X_mean, y_mean), model)

    def fit_summary(
        self, z: ArrayLike, R: MatrixLike, n_samples: float, *, n_reference: float | None = None
    ) -> Self:
        """Fit to the summary statistics of an association study.

        Coefficients are for columns and a y of unit variance.

        Parameters
        ----------
        z : array of shape (n_features,)
            Each feature's effect on its own, over its standard error.
        R : array or data frame of shape (n_features, n_features)
            The features' signed correlations. A frame's column names become the feature names.
        n_samples : float
            The size of the study.
        n_reference : float, optional
            The size of the reference panel, if R comes from one and not from the study itself.
        """
        matrix, scores = as_matrix(R), as_values(z, "z")
        model = self._model_for(R if hasattr(R, "columns") else matrix)
        matrix = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)
        check_summaries(scores, matrix)
        _check_variant_order(z, R)
        if self._tails(has_rows=False).known_scale or not self.fit_intercept:
            raise ValueError(
                "z-scores imply an intercept and a noise level. Leave fit_intercept and "
                "noise_scale out."
            )
        if check_positive(n_samples, "n_samples") < 4:
            raise ValueError(
                f"n_samples is the size of the study, and at least 4; got {n_samples!r}."
            )
        panel = None if n_reference is None else check_positive(n_reference, "n_reference")
        data = from_summaries(scores, matrix, float(n_samples), panel)
        if not data.mismatch:
            self._fit(data.products, model)
            if self.get_support().sum() >= _MANY_SIGNALS:
                self._add_note(
                    "So many features can be the mark of a reference panel. If R is not the "
                    "study's own, pass the panel's size as n_reference."
                )
            return self
        model = replace(model, excluded=np.setdiff1d(data.flipped, model.unpenalized))
        self._fit_untuned(data.products, model, PanelNoise(data.mismatch))
        explained = float(self.coef_ @ matrix @ self.coef_)
        self.sigma_ = float(np.sqrt(max(0, 1 - explained)))
        self.noise_df_, self.outliers_ = np.inf, np.zeros(0, bool)
        for note in _on_mismatch(data, model, explained * n_samples, panel):
            self._add_note(note)
            warn(note)
        return self

    def _details(self) -> str:
        spread = "sd" if np.isinf(self.noise_df_) else "scale"
        return f"{super()._details()}, noise {spread} {self.sigma_:.4g}"

    def _tails(self, has_rows: bool) -> Tails:
        kind = check_choice(self.noise, "noise", ("auto", "normal", "student"))
        known = 0.0 if self.noise_scale is None else check_positive(self.noise_scale, "noise_scale")
        if kind == "student" and known:
            raise ValueError(
                "noise_scale is the sd of normal noise. Leave it out, or noise='student'."
            )
        if kind == "student" and not has_rows:
            raise ValueError(
                "noise='student' needs the rows in memory. Use fit, or noise='normal'."
            )
        return Tails(kind, known)

    def _fit(
        self,
        data: Rows | CrossProducts,
        model: Model,
        groups: ArrayLike | None = None,
        labels: Any = None,
    ) -> Self:
        tails = self._tails(isinstance(data, Rows))
        found = self._fit_untuned(data, model, tails, groups).search
        self.sigma_ = tails.known_scale or noise_scale_of(found)
        self.noise_df_ = found.best.family.shape or np.inf
        self.outliers_ = outliers_of(found, data) if isinstance(data, Rows) else np.zeros(0, bool)
        if np.isfinite(self.noise_df_):
            note = (
                f"The noise has heavy tails, like Student's t with {self.noise_df_:g} degrees of "
                "freedom."
            )
            if len(rows := np.flatnonzero(self.outliers_)):
                names = range(len(self.outliers_)) if labels is None else labels
                note += f" Rows discounted as outliers: {listed(names, rows)}."
            self._add_note(note)
        return self


def _check_variant_order(z: Any, R: Any) -> None:
    labels, columns = row_labels(z), list(getattr(R, "columns", ()))
    if labels is not None and set(labels) == set(columns) and list(labels) != columns:
        raise ValueError("z has the variants of R in another order. Pass z.loc[R.columns].")


def _on_mismatch(data: SummaryData, model: Model, signal: float, panel: float | None) -> list[str]:
    notes = []
    if len(data.flipped):
        notes.append(
            "These variants' z-scores disagree with their neighbours', as flipped alleles do, "
            f"and they were left out: {listed(model.names, data.flipped)}. Check which allele z "
            "and R count."
        )
    if panel is None and data.mismatch * max(signal, 100) > 0.02:
        notes.append(
            "R does not match z as the study's own correlations would. If it comes from a "
            "reference panel, pass the panel's size as n_reference, or false features may be "
            "selected."
        )
    return notes
