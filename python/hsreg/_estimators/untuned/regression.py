"""Selection without tuning, for a continuous outcome."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from hsreg._data import dask
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.reading import start_without_rows
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.cross_products import read_gram, read_summaries
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._fit.untuned.search.continuous import continuous_noise
from hsreg._fit.untuned.search.summary_statistics import SummaryStatisticsNoise
from hsreg._fit.untuned.task import Task
from hsreg._input.labels import check_row_order
from hsreg._model.problem import Model
from hsreg._util.typing import Floats, MatrixLike, Seed


@with_shared_entries
class HorseshoeRegression(ContinuousOutcome, Untuned):
    """Select the features of a linear model, with nothing to tune.

    Searches the local minima of ::

        |y - intercept - X b|^2 / (2 sigma^2) - sum_j log log(1 + (tau sigma / b_j)^2)

    and puts in ``coef_`` the one whose support is most probable under a spike-and-slab model. That
    model also gives each feature's inclusion probability, effect and interval: read `summary` or
    `table` for those. To predict, pass ``average=True``.

    Parameters
    ----------
    noise : "auto", "normal" or "student", default="auto"
        The noise's tails. "auto" lets the evidence choose between the normal and Student's t.
    noise_scale : float, optional
        The standard deviation of the noise, if it is known. The noise is then taken to be normal.
    {intercept}
    {parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
        In the units of y.
    sigma_ : float
        The standard deviation of the noise, or the scale of Student's t. With ``order``, it
        includes the drifting level. Where each group counts as one observation, it includes the
        groups' intercepts.
    noise_df_ : float
        The degrees of freedom of Student's t: 1.5, 3 or 6, or infinity for normal noise.
    outliers_ : ndarray of bool, shape (n_samples,)
        The rows that were left out, and under Student's t those whose residual is over four robust
        standard deviations. It is empty after a fit to cross-products.
    {attributes}

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_regression()
    >>> model = hsreg.HorseshoeRegression().fit(data.X, data.y)
    >>> (model.inclusion_probability_ > 0.9).nonzero()[0].tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """

    noise: str
    noise_scale: float | None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        formula: str | None = None,
        unpenalized: Any = None,
        exposures: Any = None,
        curves: Any = False,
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
        self._keep_parameters(locals())

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
    ) -> Self:
        """Fit to an array, sparse matrix, data frame, PLINK file or Dask collection.

        Rows with the same value of `groups` share a random intercept; it may have several columns,
        nested or crossed. `order` has each row's time, as numbers or dates, and adds a level that
        drifts, within any groups. A fit on tall Dask data has normal noise and independent rows.
        """
        return self._fit(self._read(X, y, sample_weight, groups=groups, order=order))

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
        products, model = read_gram(self, XtX, Xty, yty, n_samples, X_mean, y_mean)
        return self._fit(self._task_of_products(products, model))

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
        if (
            continuous_noise(self.noise, self.noise_scale, has_rows=False).known_scale
            or not self.fit_intercept
        ):
            raise ValueError(
                "z-scores imply an intercept and a noise level. Leave fit_intercept and "
                "noise_scale out."
            )
        found, model, notes = read_summaries(self, z, R, n_samples, n_reference)
        rule = SummaryStatisticsNoise(known_scale=None if found.mismatch is None else 1.0)
        return self._fit(self._task(found.data, model, RowArguments(), rule, tuple(notes)))

    def predict(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The expected response of each row: in its group if the fit saw that, or a new one."""
        return self._linear_predictor(X, groups=groups)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: Any = None,
    ) -> float:
        """R squared of the predictions, in which each of the `groups` that the fit saw is known."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(r2_score(y, self.predict(X, groups), sample_weight=sample_weight))

    def predict_interval(
        self, X: MatrixLike, level: float = 0.95, *, of: str = "observation", groups: Any = None
    ) -> Floats:
        """Central intervals for a new y at each row of X: shape (row, 2).

        With ``of="mean"`` they are for its expected value. They come from the whole posterior, so
        their centres are the average's predictions, and not quite the best sparse model's.
        """
        return self._predict_interval(X, level, of, groups)

    def _read(self, X: MatrixLike, y: ArrayLike, sample_weight: Any = None, **per_row: Any) -> Task:
        if not dask.is_fitted_by_cross_products(X):
            return super()._read(X, y, sample_weight, **per_row)
        if any(value is not None for value in per_row.values()):
            raise ValueError(
                "A fit on Dask takes no groups or order. Average each subject's rows first, or "
                "call X.compute()."
            )
        model = start_without_rows(self, empty := dask.empty_like(X), empty.shape[1])
        guards = [name for name in ("replicates", "noise") if getattr(self, name) == "auto"]
        products = dask.reduce_collection(X, y, sample_weight, model.names, guards)
        return self._task_of_products(products, model)

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        rule = continuous_noise(self.noise, self.noise_scale, has_rows=True)
        return self._task(rows, model, arguments, rule)

    def _task_of_products(self, products: SufficientStatistics, model: Model) -> Task:
        rule = continuous_noise(self.noise, self.noise_scale, has_rows=False)
        return self._task(products, model, RowArguments(), rule)
