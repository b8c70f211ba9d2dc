"""Selection without tuning, for positive amounts."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.log_link import GroupedLogLink
from hsreg._fit.untuned.search.quasi_likelihood import QuasiLikelihoodNoise
from hsreg._fit.untuned.task import Task
from hsreg._model.families.gamma import GAMMA
from hsreg._model.problem import Model
from hsreg._util.typing import Floats, MatrixLike, Seed


@with_shared_entries
class HorseshoeGammaRegression(GroupedLogLink, Untuned):
    """Select the features that multiply the mean of a positive amount, with nothing to tune.

    This is gamma regression with a log link, for costs, durations and concentrations. It assumes
    only that the standard deviation of y is proportional to its mean, so y need not have a gamma
    distribution.

    Parameters
    ----------
    {intercept}
    {parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Effects on the log of the mean, in the units of X. They do not depend on the unit of y.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
    dispersion_ : float
        Pearson's estimate of the variance of y over its squared mean.
    {attributes}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 40))
    >>> cost = 1500 * np.exp(0.5 * X[:, 3]) * rng.gamma(2, 1 / 2, 200)
    >>> hsreg.HorseshoeGammaRegression().fit(X, cost).get_support(indices=True)
    array([3])
    """

    _family = GAMMA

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
        """Fit to positive amounts. `offset` is added to the log mean: pass the log of a size.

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
        """Central intervals for a new amount at each row of X: shape (row, 2).

        They are positive, and take their shape from the ratios of the training rows to their fitted
        means. With ``of="mean"`` they are for the mean amount.
        """
        return self._predict_interval(X, level, of, groups, offset)

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        return self._task(rows, model, arguments, QuasiLikelihoodNoise())
