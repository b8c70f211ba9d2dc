"""Tuning for prediction, for a continuous outcome."""

from typing import Any

from numpy.typing import ArrayLike

from hsreg._estimators.cross_validated.base import CrossValidated
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._util.typing import Seed


class HorseshoeRegressionCV(ContinuousOutcome, CrossValidated):
    """A sparse linear model, tuned for prediction between the lasso and the horseshoe penalty.

    At each level it solves the lasso, then takes LLA steps with ever smaller eps on ::

        |y - intercept - X b|^2 / (2 n) + level * sum_j eps log(1 + |b_j| / eps)

    whose slope is the horseshoe penalty's at ``|b_j| + eps``. The last step starts from the mode
    that `HorseshoeRegression` would find. Cross-validation of the mean squared error chooses the
    level and the step.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" predicts a missing number in X from the other columns, afresh in each fold, and
        makes the missing values of a text column a level of their own.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together, under a penalty on the norm of their coefficients.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    cv : int, splitter, list of splits or array of fold labels, default=10
        A number gives shuffled folds, which keep `groups` and copies of a row together. It is
        lowered when there are fewer rows or groups.
    rule : "min" or "1se", default="min"
        Choose the point of least held-out error, or the one with the fewest features within one
        standard error of that.
    penalty_factor : array of shape (n_features,) or dict, optional
        Factors on each feature's penalty. Zero leaves it unpenalised; infinity leaves it out.
    n_levels : int, default=40
        Penalty levels, evenly spaced in their logarithm. Unequal penalty factors add more, so that
        every feature can enter, unless `min_level_ratio` is given.
    min_level_ratio : float, optional
        The last level over the first. By default 0.01 with more features than samples, else 0.001,
        but the path ends at the noise level unless going further clearly lowers the error.
    max_features : int, optional
        The path ends before the lasso passes this many features, or groups. By default 90% of the
        sample size, up to 1,000.
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    n_jobs : int, optional
        Folds to fit at once, on joblib's active backend (threads by default). The result does
        not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
    intercept_ : float
        In the units of y.
    levels_, smoothing_ : ndarray
        The two axes of the path: penalty levels, and eps over the level at each LLA step.
    best_index_ : tuple of int
        The chosen point, whose values on those axes are ``level_`` and ``eps_``.
    path_features_ : ndarray of int
        The entries of ``coef_`` that are non-zero somewhere on the path.
    coef_path_ : ndarray of shape (level, step, path feature)
        Their coefficients; ``intercept_path_`` has the intercepts.
    cv_errors_ : ndarray of shape (fold, level, step)
        Weighted held-out errors; ``cv_mean_`` and ``cv_se_`` summarise them over the folds.
    converged_path_ : ndarray of shape (level, step)
        Whether a point converged in every fold and on all the data; ``converged_`` if all did.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_diabetes_quadratic()
    >>> model = hsreg.HorseshoeRegressionCV().fit(data.X, data.y)
    >>> round(model.score(data.X, data.y), 1)
    0.5
    """

    _series_remedy = " HorseshoeRegression models it, given the rows' times as order."

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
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
