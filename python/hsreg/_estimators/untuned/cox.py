"""Selection without tuning, for a time to an event."""

from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike, NDArray

from hsreg._data.rows import Rows
from hsreg._estimators.survival import SurvivalOutcome, concordance_of
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.reference import relative_predictive
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.task import Task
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
        formula: str | None = None,
        unpenalized: Any = None,
        exposures: Any = None,
        curves: Any = False,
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
            Rows with the same value of `groups` share a random intercept. It may have several
            columns, nested or crossed.
        strata : array of shape (n_samples,), optional
            Each stratum has its own baseline hazard.
        entry : array of shape (n_samples,), optional
            A row is at risk only after this time.
        """
        return self._fit(self._read(X, y, sample_weight, groups=groups, strata=strata, entry=entry))

    def predict(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The risk score ``X @ coef_``, a log hazard ratio: the higher, the sooner the event.

        Each of the `groups` that the fit saw adds its intercept.
        """
        return self._linear_predictor(X, groups=groups)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        groups: Any = None,
    ) -> float:
        """Harrell's concordance of the risk scores, given `groups` as in `predict`.

        It is 0.5 by chance, and 1 at best. With `strata` and `entry`, an event is compared only
        with its own stratum's rows at risk.
        """
        return concordance_of(self, X, y, sample_weight, strata, entry, groups)

    def predict_survival_function(
        self,
        X: MatrixLike,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        groups: Any = None,
    ) -> NDArray[Any]:
        """The probability of no event up to and including each of `times`: shape (row, time).

        Without `times`, each row gets a function of time, as in scikit-survival. After a fit with
        strata, `strata` gives each row's. Each of the `groups` that the fit saw has its own hazard.
        Past the last event, a curve stays level.
        """
        out = super().predict_survival_function(X, times, strata)
        if (is_seen := self._row_effects(X, groups, len(out)).blup_variance > 0).any():
            own = self._survival(
                self.predict(X, groups), self._estimate.group_baseline, times, strata
            )
            out[is_seen] = own[is_seen]
        return out

    def predict_interval(
        self,
        X: MatrixLike,
        level: float = 0.95,
        *,
        of: str = "mean",
        groups: Any = None,
        reference: Any = None,
    ) -> Floats:
        """Central intervals for each row's hazard over that of a reference: shape (row, 2).

        `reference` is one row in the form of X, or "mean" for the average of the training rows. It
        belongs to an average group. By default the intervals are for ``exp(predict(X))``, which is
        relative to a row of zeros.
        """
        predictive = relative_predictive(self, reference)
        return self._predict_interval(X, level, of, groups, predictive=predictive)

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        rows, labels = self._with_risk_sets(rows, arguments.strata, arguments.entry)
        return replace(self._task(rows, model, arguments, NoiseRule()), strata_labels=labels)
