"""What the estimators that are tuned for prediction share: the fit, its results and summary."""

from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._estimators.reading import read_copies
from hsreg._estimators.summaries import coef_columns, selects_nothing, summary_of
from hsreg._fit.cross_validated.cross_validation import PathFit, PathSettings, cross_validate
from hsreg._fit.cross_validated.path import SMOOTHING
from hsreg._fit.serial_correlation import notes_on_series
from hsreg._input.matrices import apply_coef
from hsreg._input.structure import as_penalty_factors
from hsreg._model.problem import Model
from hsreg._report.coefficients import intercept_details
from hsreg._util.notices import Note, warn_of
from hsreg._util.summary import Summary
from hsreg._util.typing import MatrixLike, Seed


class CrossValidated(LinearModel):
    cv: Any
    rule: str
    penalty_factor: ArrayLike | None
    n_levels: int
    min_level_ratio: float | None
    max_features: int | None
    random_state: Seed
    _series_remedy: ClassVar[str] = ""  # What else to try for rows that are a time series.
    _path_binds: bool  # Whether the best point is at the end of the path.

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the path on every fold and on all rows, and keep the chosen point.

        A sample weight counts as that many copies of its row, in the held-out errors too. Rows
        with the same value of `groups` are held out together.
        """
        self._fit_path(*read_copies(self, X, y, sample_weight, groups=groups, cv=self.cv), groups)
        return self

    def _fit_path(
        self, rows: Rows, model: Model, classes: NDArray[Any] | None, groups: ArrayLike | None
    ) -> None:
        factors = None
        if self.penalty_factor is not None:
            given = as_penalty_factors(self.penalty_factor, self._names, self.n_features_in_)
            factors = self._encoding.expand(given)
        settings = PathSettings(
            cv=self.cv,
            rule=self.rule,
            penalty_factor=factors,
            n_levels=self.n_levels,
            min_level_ratio=self.min_level_ratio,
            max_features=self.max_features,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
        )
        fit = cross_validate(rows, model, groups, settings)
        self._store_path(fit)
        notes = self._notes_on_series(rows, model, fit, groups)
        warn_of(notes)
        training = replace(fit.training, notes=(*notes, *fit.training.notes))
        self._store(fit.coef, fit.intercept, training, classes)

    def _notes_on_series(
        self, rows: Rows, model: Model, fit: PathFit, groups: ArrayLike | None
    ) -> list[Note]:
        """Folds of the user's own, or groups, may already keep neighbours together."""
        if groups is not None or not isinstance(self.cv, Integral):
            return []
        remedy = (
            "Shuffled folds cannot show that: pass scikit-learn's TimeSeriesSplit() as cv, or "
            "groups that each hold a stretch of neighbouring rows." + self._series_remedy
        )
        eta = (apply_coef(rows.X, fit.coef) + fit.intercept).T + rows.offset
        alone = np.arange(len(rows.y))
        if not notes_on_series(rows, model.family, eta.T, alone, False, remedy):
            return []
        # Adjacent replicates look alike too, and the folds have kept those together.
        subjects = find_replicates(rows, model.family.response_columns(rows.y)).cluster
        return notes_on_series(rows, model.family, eta.T, subjects, False, remedy)

    def _store_path(self, fit: PathFit) -> None:
        self.levels_, self.smoothing_ = fit.levels, np.array(SMOOTHING)
        self.path_features_, self.coef_path_, self.intercept_path_ = self._centred(
            fit.path.features, fit.path.coef, fit.path.intercept
        )
        self.cv_errors_, self.cv_mean_, self.cv_se_ = fit.errors, fit.mean, fit.se
        self.converged_path_, self.converged_ = fit.path.converged, bool(fit.path.converged.all())
        self._path_binds = fit.path_binds
        self.best_index_ = level, step = fit.point
        self.level_, self.eps_ = float(self.levels_[level]), float(self.smoothing_[step])

    def summary(self) -> Summary:
        """The features of the chosen point with their coefficients, and its held-out error."""
        check_is_fitted(self)
        loss = self._family.loss_name
        setting = [*intercept_details(self._family, self.intercept_), f"level {self.level_:.3g}"]
        details = (
            f"{', '.join(setting)}, eps {self.eps_:g}; cross-validated {loss} "
            f"{self.cv_mean_[self.best_index_]:.4g} (se {self.cv_se_[self.best_index_]:.2g})"
        )
        notes = []
        if selects_nothing(self):
            notes.append("No feature improved held-out prediction enough to be selected.")
        elif self._path_binds:
            notes.append(
                "The best point is at the end of the path. Lower min_level_ratio or raise "
                "max_features to look further."
            )
        if not self.converged_:
            notes.append("Some points of the path did not converge: see converged_path_.")
        return summary_of(self, coef_columns(self), details, notes)
