"""Tuning for prediction, for a time to an event."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.cross_validated.base import CrossValidated
from hsreg._estimators.reading import read_copies
from hsreg._estimators.survival import SurvivalOutcome
from hsreg._util.typing import MatrixLike, Seed


class HorseshoeCoxRegressionCV(SurvivalOutcome, CrossValidated):
    """A sparse proportional hazards model, tuned for prediction.

    The path is that of `HorseshoeRegressionCV`, with Cox's partial likelihood. A fold's error is
    the deviance of all rows less that of its training rows, per unit of held-out weight.

    Parameters
    ----------
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance. Coefficients are reported
        in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" predicts a missing number in X from the other columns, afresh in each fold, and
        makes the missing values of a text column a level of their own.
    ties : "efron" or "breslow", default="efron"
        How tied events share their risk set.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together, under a penalty on the norm of their coefficients.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    cv : int, splitter, list of splits or array of fold labels, default=10
        A number gives shuffled folds, which keep `groups` and copies of a row together. It is
        lowered when there are fewer rows, groups or events.
    rule : "min" or "1se", default="min"
        Choose the point of least held-out error, or the one with the fewest features within one
        standard error of that.
    penalty_factor : array of shape (n_features,) or dict, optional
        Factors on each feature's penalty. Zero leaves it unpenalised; infinity leaves it out.
    n_levels : int, default=40
        Penalty levels, evenly spaced in their logarithm. Unequal penalty factors add more, so that
        every feature can enter, unless `min_level_ratio` is given.
    min_level_ratio : float, optional
        The last level over the first. By default 0.01 with more features than events, else 0.001,
        but the path ends at the noise level unless going further clearly lowers the error.
    max_features : int, optional
        The path ends before the lasso passes this many features, or groups. By default 90% of the
        events, up to 1,000.
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    n_jobs : int, optional
        Folds to fit at once, on joblib's active backend (threads by default). The result does
        not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Log hazard ratios, in the units of X.
    levels_, smoothing_ : ndarray
        The two axes of the path: penalty levels, and eps over the level at each LLA step.
    best_index_ : tuple of int
        The chosen point, whose values on those axes are ``level_`` and ``eps_``.
    path_features_ : ndarray of int
        The entries of ``coef_`` that are non-zero somewhere on the path.
    coef_path_ : ndarray of shape (level, step, path feature)
        Their coefficients.
    cv_errors_ : ndarray of shape (fold, level, step)
        Weighted held-out errors; ``cv_mean_`` and ``cv_se_`` summarise them over the folds.
    converged_path_ : ndarray of shape (level, step)
        Whether a point converged in every fold and on all the data; ``converged_`` if all did.

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> rng = np.random.default_rng(0)
    >>> X, end = rng.normal(size=(150, 40)), rng.exponential(3, 150)
    >>> onset = rng.exponential(np.exp(X[:, 7] - X[:, 3]))
    >>> y = np.column_stack([np.minimum(onset, end), onset < end])
    >>> model = hsreg.HorseshoeCoxRegressionCV().fit(X, y)
    >>> round(model.score(X, y), 1)
    0.8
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
        cv: Any = 10,
        rule: str = "min",
        penalty_factor: ArrayLike | None = None,
        n_levels: int = 40,
        min_level_ratio: float | None = None,
        max_features: int | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.ties = ties
        self.feature_groups = feature_groups
        self.signs = signs
        self.cv = cv
        self.rule = rule
        self.penalty_factor = penalty_factor
        self.n_levels = n_levels
        self.min_level_ratio = min_level_ratio
        self.max_features = max_features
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
        """Fit to times and events, given as for `HorseshoeCoxRegression`.

        Rows with the same value of `groups` are held out together. Each of `strata` has its own
        baseline hazard, and a row is at risk only after its `entry`.
        """
        rows, model, _ = read_copies(
            self, X, y, sample_weight, groups=groups, cv=self.cv, strata=strata, entry=entry
        )
        rows, labels = self._with_risk_sets(rows, strata, entry)
        self._fit_path(rows, model, None, groups)
        self._baseline = model.family.baseline_hazard(rows, self.coef_, 0.0, labels)
        return self
