"""The estimators that need no tuning."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data import dask
from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._estimators.binary import BinaryOutcome, ContinuousOutcome, CountOutcome
from hsreg._estimators.docstrings import documented
from hsreg._fit.dispersion import estimate_dispersion
from hsreg._fit.search import ModeSearch
from hsreg._input.matrices import as_matrix, is_dask
from hsreg._model.problem import Model, Rows
from hsreg._util.arguments import check_positive
from hsreg._util.typing import MatrixLike

_documented = documented(
    search="""solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features to select. By default half the sample size, up to 500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    n_jobs : int, optional
        Threads for passes over a large X. By default all cores, up to 8 or ``OMP_NUM_THREADS``,
        and one inside a joblib worker. The result does not depend on it.""",
    results="""tau_ : float
        The prior's scale.
    modes_ : list of Mode
        The fitted mode followed by up to five runners-up, with their evidence.
    converged_ : bool
        Whether the solver met `tol`.
    n_iter_ : int
        Its iterations.
    objective_trace_ : ndarray
        Its objective, up to a constant, at the start and after each iteration.""",
)


@_documented
class HorseshoeRegression(ContinuousOutcome, ModeSearch):
    """Select the features of a linear model, with nothing to tune.

    Searches the local minima of ::

        |y - intercept - X b|^2 / (2 sigma^2) - sum_j log log(1 + (tau sigma / b_j)^2)

    and returns the one whose support has the most posterior mass.

    Parameters
    ----------
    {preprocessing}
    noise_scale : float, optional
        The noise sd, if it is known.
    {search}

    Attributes
    ----------
    {coef}
    sigma_ : float
        The noise sd.
    {results}

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_regression()
    >>> hsreg.HorseshoeRegression().fit(data.X, data.y).get_support(indices=True).tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """

    noise_scale: float | None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        noise_scale: float | None = None,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        n_jobs: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to an array, sparse matrix, data frame or tall Dask collection.

        A sample weight counts as that many copies of its row.
        """
        if not is_dask(X):
            return self._fit(*self._validate(X, y, sample_weight))
        model = self._model_for(dask.empty_like(X))
        return self._fit(dask.reduce_collection(X, y, sample_weight, model.names), model)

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
        """Fit to the cross-products of centred X and y, with the same result as `fit`.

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

    def _fit(self, data: Rows | CrossProducts, model: Model) -> Self:
        noise = 0.0 if self.noise_scale is None else check_positive(self.noise_scale, "noise_scale")
        self._search(data, model, noise)
        return self


@_documented
class HorseshoeClassifier(BinaryOutcome, ModeSearch):
    """Select the features of a logistic model for two classes, with nothing to tune.

    Searches the local minima of ::

        deviance / 2 - sum_j log log(1 + (tau / b_j)^2)

    and ranks their supports by a Laplace approximation. The penalty grows without bound, so
    coefficients stay finite when the classes are separable.

    Parameters
    ----------
    {preprocessing}
    {class_weight}
    {search}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels; coefficients are for the log odds of the second.
    {coef}
    {results}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> X = np.random.default_rng(0).normal(size=(100, 500))
    >>> y = np.where(X[:, 3] > X[:, 7], "case", "control")
    >>> hsreg.HorseshoeClassifier().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        class_weight: Any = None,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        n_jobs: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to any two labels. A sample weight counts as that many copies of its row."""
        self._search(*self._validate(X, y, sample_weight))
        return self


@_documented
class HorseshoePoissonRegression(CountOutcome, ModeSearch):
    """Select the features of a log-linear model for counts, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with the Poisson deviance.

    Parameters
    ----------
    {preprocessing}
    dispersion : float, default=1
        The counts' variance over their mean. Above 1, the fit is quasi-Poisson.
    {search}

    Attributes
    ----------
    {coef}
    dispersion_ : float
        Pearson's statistic over its degrees of freedom; near 1 for Poisson counts.
    {results}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> rng = np.random.default_rng(0)
    >>> X, years = rng.normal(size=(200, 40)), rng.uniform(1, 5, 200)
    >>> y = rng.poisson(years * np.exp(0.5 * X[:, 3]))
    >>> model = hsreg.HorseshoePoissonRegression().fit(X, y, offset=np.log(years))
    >>> model.get_support(indices=True)
    array([3])
    """

    dispersion: float

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        dispersion: float = 1.0,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        n_jobs: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to counts. `offset` is added to the log rate: pass the log of the exposure."""
        rows, model = self._validate(X, y, sample_weight, offset)
        assumed = check_positive(self.dispersion, "dispersion")
        problem = self._search(rows, model, np.sqrt(assumed))
        self.dispersion_, dof = estimate_dispersion(problem, rows, self.coef_, self.intercept_)
        # False positives absorb part of the excess, so even a modest remainder matters.
        if self.dispersion_ / assumed > max(1.5, 1 + 4 * np.sqrt(2 / dof)):
            message = (
                f"The counts vary {self.dispersion_:.1f} times as much as a Poisson model allows, "
                f"which breeds false positives. Fit again with dispersion={self.dispersion_:.1f}."
            )
            self._data_notes.append(message)
            warnings.warn(message, stacklevel=2)
        return self
