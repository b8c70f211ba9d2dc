"""Selection without tuning, for counts."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.outcomes import CountOutcome
from hsreg._estimators.untuned import Untuned
from hsreg._fit.dispersion import search_counts
from hsreg._util.arguments import check_positive
from hsreg._util.typing import MatrixLike


class HorseshoePoissonRegression(CountOutcome, Untuned):
    """Select the features of a log-linear model for counts, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with the Poisson deviance.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    dispersion : float, default=1
        The counts' variance over their mean. Above 1, the fit is quasi-Poisson.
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
        Of the log rate, in the units of X.
    intercept_ : float
    dispersion_ : float
        Pearson's statistic over its degrees of freedom; near 1 for Poisson counts.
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
    >>> rng = np.random.default_rng(0)
    >>> X, years = rng.normal(size=(200, 40)), rng.uniform(1, 5, 200)
    >>> y = rng.poisson(years * np.exp(0.5 * X[:, 3]))
    >>> model = hsreg.HorseshoePoissonRegression().fit(X, y, offset=np.log(years))
    >>> model.get_support(indices=True)
    array([3])
    """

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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.dispersion = dispersion
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to counts. `offset` is added to the log rate: pass the log of the exposure."""
        rows, model, _ = self._read(X, y, sample_weight, offset)
        assumed = check_positive(self.dispersion, "dispersion")
        fit, self.dispersion_ = search_counts(rows, model, self._settings(), assumed)
        self._store_search(fit)
        return self
