"""Selection without tuning, for counts."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import CountOutcome
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.log_link import GroupedLogLink
from hsreg._fit.untuned.search.dispersion import dispersed_noise
from hsreg._fit.untuned.task import Task
from hsreg._model.problem import Model
from hsreg._util.typing import Floats, MatrixLike, Seed


@with_shared_entries
class HorseshoePoissonRegression(CountOutcome, GroupedLogLink, Untuned):
    """Select the features of a log-linear model for counts, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with the Poisson deviance.

    Parameters
    ----------
    dispersion : "auto" or float, default="auto"
        "auto" lets the evidence choose between Poisson and negative binomial counts. A number is
        the counts' variance over their mean; above 1, the fit is quasi-Poisson.
    {intercept}
    {parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Effects on the log of the rate, in the units of X.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
    dispersion_ : float
        Pearson's statistic over its degrees of freedom; near 1 for Poisson counts.
    {attributes}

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

    dispersion: float | str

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
        dispersion: float | str = "auto",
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
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
    ) -> Self:
        """Fit to counts. `offset` is added to the log rate: pass the log of the time at risk.

        Rows with the same value of `groups` share a random intercept; it may have several columns.
        `order` has each row's time, and adds a level that drifts, within any groups.
        """
        return self._fit(self._read(X, y, sample_weight, offset=offset, groups=groups, order=order))

    def predict_interval(
        self,
        X: MatrixLike,
        level: float = 0.95,
        *,
        of: str = "observation",
        offset: ArrayLike | None = None,
        groups: Any = None,
    ) -> Floats:
        """Central intervals for a new count at each row of X: shape (row, 2).

        Their ends are whole numbers and belong to them, so small counts are covered more often than
        `level` says. With ``of="mean"`` they are for the expected count.
        """
        return self._predict_interval(X, level, of, groups, offset)

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        return self._task(rows, model, arguments, dispersed_noise(self.dispersion))
