"""Selection without tuning, for classes."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.outcomes import BinaryOutcome
from hsreg._estimators.untuned import Untuned
from hsreg._fit.search import search, search_problem
from hsreg._util.typing import MatrixLike


class HorseshoeClassifier(BinaryOutcome, Untuned):
    """Select the features of a logistic model for two classes, with nothing to tune.

    Searches the local minima of ::

        deviance / 2 - sum_j log log(1 + (tau / b_j)^2)

    and ranks their supports by a Laplace approximation. The penalty grows without bound, so
    coefficients stay finite when the classes are separable.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    class_weight : dict or "balanced", optional
        Factors on the sample weights of each class.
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
    classes_ : ndarray of shape (2,)
        The labels; coefficients are for the log odds of the second.
    coef_ : ndarray of shape (1, n_features)
        In the units of X.
    intercept_ : ndarray of shape (1,)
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
    >>> import numpy as np, hsreg
    >>> X = np.random.default_rng(0).normal(size=(100, 500))
    >>> y = np.where(X[:, 3] > X[:, 7], "case", "control")
    >>> hsreg.HorseshoeClassifier().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    _relatives = "HorseshoeClassifierCV", "BayesianHorseshoeClassifier"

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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.class_weight = class_weight
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to any two labels. A sample weight counts as that many copies of its row."""
        rows, model, classes = self._read(X, y, sample_weight)
        settings = self._settings()
        self._store_search(search(search_problem(rows, model, settings), settings), classes)
        return self
