"""Selection without tuning, for a continuous outcome."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data import dask
from hsreg._data.cross_products import CrossProducts, from_gram
from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.untuned import Untuned
from hsreg._fit.search import search, search_problem
from hsreg._input.matrices import as_matrix, is_dask
from hsreg._model.problem import Model
from hsreg._util.arguments import check_positive
from hsreg._util.typing import MatrixLike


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
    noise_scale : float, optional
        The noise sd, if it is known.
    solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features to select. By default half the sample size, up to 500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    n_jobs : int, optional
        Threads for passes over a large X. By default all cores, up to 8 or ``OMP_NUM_THREADS``,
        and one inside a joblib worker. The result does not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
    intercept_ : float
        In the units of y.
    sigma_ : float
        The noise sd.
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
    >>> hsreg.HorseshoeRegression().fit(data.X, data.y).get_support(indices=True).tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """

    _relatives = "HorseshoeRegressionCV", "BayesianHorseshoeRegression"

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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.noise_scale = noise_scale
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to an array, sparse matrix, data frame or tall Dask collection.

        A sample weight counts as that many copies of its row.
        """
        if not is_dask(X):
            return self._fit(*self._read(X, y, sample_weight)[:2])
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

    def _details(self) -> str:
        return f"{super()._details()}, noise sd {self.sigma_:.4g}"

    def _fit(self, data: Rows | CrossProducts, model: Model) -> Self:
        noise = 0.0 if self.noise_scale is None else check_positive(self.noise_scale, "noise_scale")
        settings = self._settings()
        fit = search(search_problem(data, model, settings), settings, noise)
        self.sigma_ = fit.sigma
        self._store_search(fit)
        return self
