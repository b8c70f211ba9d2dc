"""Selection without tuning, for a continuous outcome."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hsreg._data import dask
from hsreg._data.cross_products import Condensed
from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.reading import read_rows, start_without_rows
from hsreg._estimators.untuned.base import Untuned
from hsreg._estimators.untuned.cross_products import fit_summaries, read_gram
from hsreg._estimators.untuned.tails import (
    noise_options,
    notes_on_spread,
    notes_on_tails,
    notes_on_ties,
)
from hsreg._fit.untuned.outliers import outlying_rows
from hsreg._fit.untuned.subjects import StudyDesign
from hsreg._input.labels import row_labels
from hsreg._input.order import as_times
from hsreg._model.problem import Model
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, MatrixLike, Seed


class HorseshoeRegression(ContinuousOutcome, Untuned):
    """Select the features of a linear model, with nothing to tune.

    Searches the local minima of ::

        |y - intercept - X b|^2 / (2 sigma^2) - sum_j log log(1 + (tau sigma / b_j)^2)

    and returns the one whose support has the most posterior mass.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" predicts a gap in X from the other columns, and makes the gaps
        of a text column a level.
    noise : "auto", "normal" or "student", default="auto"
        The noise's tails. "auto" lets the evidence choose between the normal and Student's t.
    noise_scale : float, optional
        The noise sd, if it is known. The noise is then normal.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    prior_weights : array of shape (n_features,) or dict, optional
        Each column's relative prior odds of mattering, at any scale, or some by name beside 1 for
        the rest. Zero leaves a column out.
    expected_features : float, optional
        The prior mean of the number that matter. By default it is up to nine, with a long tail.
    replicates : "auto" or "independent", default="auto"
        "auto" counts copies and near copies of a row as one subject, and lets no weight inflate the
        evidence. "independent" takes every row, and every unit of weight, as a new observation.
    probabilities : bool, default=True
        Whether to find inclusion probabilities. The best sparse model then holds every claim.
    background : "auto" or bool, default="auto"
        Whether the probabilities and the average allow for many tiny effects, as from batches or
        relatives. "auto" lets the data decide.
    average : bool, default=False
        Whether ``coef_`` is the dense posterior mean, for prediction. `get_support` stays the
        best sparse model.
    effort : float, default=1.0
        Multiplies the length of the chains behind the probabilities and the average.
    solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features, or groups, to select. By default half the sample size, up to
        500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    random_state : int, Generator or None, default=0
        Seeds the chains behind the probabilities and the average.
    n_jobs : int, optional
        Threads for the chains and for passes over a large X. By default the cores that the
        process may use, up to 8, and one inside a joblib worker. The result does not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
        In the units of y.
    sigma_ : float
        The noise sd, or the scale of Student's t.
    noise_df_ : float
        Its degrees of freedom: 1.5, 3, 6, or infinity for the normal.
    outliers_ : ndarray of bool, shape (n_samples,)
        The rows that heavy tails discount: those over four robust sd from the fit. It is
        empty after a fit to cross-products.
    inclusion_probability_ : ndarray of shape (n_features,)
        The posterior probability that each column matters.
    background_share_ : float
        The background's share of the variance.
    diagnostics_ : Diagnostics
        The likelihood that was chosen, each probability's Monte Carlo error, and coded notes.
    tau_ : float
        The prior's scale.
    modes_ : list of Mode
        The fitted mode followed by up to five runners-up, with their evidence.
    converged_ : bool
        Whether the solver met `tol`.
    n_iter_ : int
        Its iterations.
    objective_trace_ : ndarray
        Its objective, up to a constant, at the start and after each iteration.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_regression()
    >>> model = hsreg.HorseshoeRegression().fit(data.X, data.y)
    >>> (model.inclusion_probability_ > 0.9).nonzero()[0].tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """

    _before_they_existed: ClassVar[dict[str, Any]] = {
        "noise": "normal",
        "noise_df_": np.inf,
        "outliers_": np.zeros(0, bool),
    }

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
        noise: str = "auto",
        noise_scale: float | None = None,
        feature_groups: Any = None,
        signs: Any = None,
        prior_weights: Any = None,
        expected_features: float | None = None,
        replicates: str = "auto",
        probabilities: bool = True,
        background: bool | str = "auto",
        average: bool = False,
        effort: float = 1.0,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.noise = noise
        self.noise_scale = noise_scale
        self.feature_groups = feature_groups
        self.signs = signs
        self.prior_weights = prior_weights
        self.expected_features = expected_features
        self.replicates = replicates
        self.probabilities = probabilities
        self.background = background
        self.average = average
        self.effort = effort
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
    ) -> Self:
        """Fit to an array, sparse matrix, data frame, PLINK file or Dask collection.

        Rows with the same value of `groups` share a random intercept. `order` has each row's time,
        as numbers or dates, and makes the noise autoregressive, within any groups. A fit on tall
        Dask data has normal noise and independent rows.
        """
        if not dask.reduces(X):
            rows, model, _ = read_rows(self, X, y, sample_weight, groups=groups, order=order)
            labels = row_labels(y) if row_labels(X) is None else row_labels(X)
            times = None if order is None else as_times(order, len(rows.y))
            notes = self._fit(rows, model, groups, times, labels)
            return self._finish(*notes_on_ties(rows), *notes)
        if groups is not None or order is not None:
            raise ValueError(
                "A fit on Dask takes no groups or order. Average each subject's rows first, or "
                "call X.compute()."
            )
        model = start_without_rows(self, empty := dask.empty_like(X), empty.shape[1])
        guards = [name for name in ("replicates", "noise") if getattr(self, name) == "auto"]
        data = dask.reduce_collection(X, y, sample_weight, model.names, guards)
        return self._finish(*self._fit(data, model))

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
        data, model = read_gram(self, XtX, Xty, yty, n_samples, X_mean, y_mean)
        return self._finish(*self._fit(data, model))

    def fit_summary(
        self, z: ArrayLike, R: MatrixLike, n_samples: ArrayLike, *, n_reference: float | None = None
    ) -> Self:
        """Fit to the summary statistics of an association study.

        Coefficients are for columns and a y of unit variance. The fit estimates how far z and R
        disagree, as they do for logistic regression or a reference panel, and allows for it.

        Parameters
        ----------
        z : array of shape (n_features,)
            Each feature's effect on its own, over its standard error.
        R : array or data frame of shape (n_features, n_features)
            The features' signed correlations. A frame's column names become the feature names.
        n_samples : float or array of shape (n_features,)
            The size of the study, or of each feature's sample if they differ.
        n_reference : float, optional
            The size of the reference panel, if R comes from one and not from the study itself.
        """
        return self._finish(*fit_summaries(self, z, R, n_samples, n_reference))

    def _fit(
        self,
        data: Rows | Condensed,
        model: Model,
        groups: ArrayLike | None = None,
        times: Floats | None = None,
        labels: Any = None,
    ) -> list[Note]:
        options = noise_options(self.noise, self.noise_scale, isinstance(data, Rows))
        options = replace(options, design=StudyDesign(times=times))
        fit = self._fit_untuned(data, model, options, groups)
        found = fit.search
        self.sigma_ = options.known_scale or found.noise_scale
        self.noise_df_, self.outliers_ = found.best.family.tail_df, np.zeros(0, bool)
        if not isinstance(data, Rows):
            return []
        self.outliers_ = outlying_rows(found, data)
        self.outliers_[fit.noise.gross_errors] = True
        notes = notes_on_tails(found, fit.noise, self.outliers_, labels)
        return notes + notes_on_spread(found, data)

    def _about_y(self) -> list[str]:
        return [f"noise {'sd' if np.isinf(self.noise_df_) else 'scale'} {self.sigma_:.4g}"]

    def _details(self) -> str:
        return f"{super()._details()}, {self._about_y()[0]}"
