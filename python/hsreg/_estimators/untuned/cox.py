"""Selection without tuning, for a time to an event."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._estimators.survival import SurvivalOutcome
from hsreg._estimators.untuned.base import Study, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.intervals import prediction_intervals
from hsreg._fit.untuned.driver import UntunedFit
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._model.problem import Model
from hsreg._util.typing import Floats, MatrixLike, Seed


@with_shared_entries
class HorseshoeCoxRegression(SurvivalOutcome, Untuned):
    """Select the features of a proportional hazards model, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with Cox's partial
    likelihood.

    Parameters
    ----------
    ties : "efron" or "breslow", default="efron"
        How tied events share their risk set.
    {parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Log hazard ratios, in the units of X.
        A text column has an entry for each level, or one if it has two.
    {attributes}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> rng = np.random.default_rng(0)
    >>> X, end = rng.normal(size=(150, 400)), rng.exponential(3, 150)
    >>> onset = rng.exponential(np.exp(X[:, 7] - X[:, 3]))
    >>> y = np.column_stack([np.minimum(onset, end), onset < end])
    >>> hsreg.HorseshoeCoxRegression().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    def __init__(
        self,
        *,
        standardize: bool = True,
        unpenalized: Any = None,
        exposures: Any = None,
        missing: str = "error",
        ties: str = "efron",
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
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Fit to times and events.

        Parameters
        ----------
        X : array, sparse matrix or data frame
        y : structured array, data frame or array of shape (n_samples, 2)
            The time, and whether the event was seen then, in either order.
        sample_weight, groups : array of shape (n_samples,), optional
            Rows with the same value of `groups` share a random intercept.
        strata : array of shape (n_samples,), optional
            Each stratum has its own baseline hazard.
        entry : array of shape (n_samples,), optional
            A row is at risk only after this time.
        """
        self._fit_rows(X, y, sample_weight, groups=groups, strata=strata, entry=entry)
        return self._warned()

    def predict_interval(self, X: MatrixLike, level: float = 0.95, *, of: str = "mean") -> Floats:
        """Central intervals for the relative hazard ``exp(predict(X))``: shape (row, 2).

        It is relative to a row of zeros. To compare two rows, pass their difference.
        """
        return prediction_intervals(self, X, level, of)

    def _fit_read(self, rows: Rows, model: Model, study: Study) -> UntunedFit:
        rows, labels = self._designed(rows, study.strata, study.entry)
        fit = self._fit_untuned(rows, model, NoiseOptions(), study)
        self._store_baseline(rows, labels)
        return fit

    def _details(self) -> str:
        return f"tau {self.tau_:.3g}"
