"""Selection without tuning, for a time to an event."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.reading import read_rows
from hsreg._estimators.survival import SurvivalOutcome
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._util.typing import MatrixLike, Seed


class HorseshoeCoxRegression(SurvivalOutcome, Untuned):
    """Select the features of a proportional hazards model, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with Cox's partial
    likelihood.

    Parameters
    ----------
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance. Coefficients are reported
        in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" predicts a gap in X from the other columns, and makes the gaps
        of a text column a level.
    ties : "efron" or "breslow", default="efron"
        How tied events share their risk set.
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
        Whether ``coef_`` is the dense posterior mean, for prediction. `get_support` stays
        the best sparse model.
    effort : float, default=1.0
        Multiplies the length of the chains behind the probabilities and the average.
    solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features, or groups, to select. By default half the events, up to 500.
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
        Log hazard ratios, in the units of X.
        A text column has an entry for each level, or one if it has two.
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
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.ties = ties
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
        rows, model, _ = read_rows(
            self, X, y, sample_weight, groups=groups, strata=strata, entry=entry
        )
        rows, labels = self._designed(rows, strata, entry)
        self._fit_untuned(rows, model, NoiseOptions(), groups)
        self._store_baseline(rows, labels)
        return self._finish()

    def _details(self) -> str:
        return f"tau {self.tau_:.3g}"
