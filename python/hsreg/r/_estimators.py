"""The R packages' cross-validated fits, as scikit-learn estimators."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from hsreg._util.arguments import check_choice
from hsreg._util.typing import Seed
from hsreg.r._peer import RPeer


class Glmnet(RPeer):
    """The lasso, by R's ``cv.glmnet``. Takes weights, an offset, strata, entry and sparse X.

    Parameters
    ----------
    family : "gaussian", "binomial", "multinomial", "poisson" or "cox", default="gaussian"
        With "binomial" or "multinomial" the estimator is a classifier of any labels. Over several
        classes the lasso is grouped. With "cox", y is as for `hsreg.HorseshoeCoxRegression`.
    penalty_factor : array of shape (n_features,), optional
        R's ``penalty.factor``.
    missing : "error" or "impute", default="error"
        "impute" predicts a missing value from the other columns, once for all of R's folds.
    cv : int, splitter, list of splits or array of fold labels, default=10
        Every row must be held out exactly once. A number gives the folds that
        `hsreg.HorseshoeRegressionCV` would use.
    rule : "min" or "1se", default="min"
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    r_args : dict, optional
        Further arguments of the R function, by their R names. Unknown names are refused.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (1, n_features) for a classifier
        In the units of X and y.
    intercept_ : float, or ndarray of shape (1,) for a classifier
        In the units of y.
    lambda_ : float
        The chosen one of ``lambdas_``, whose errors are ``cv_mean_`` and ``cv_se_``.
    coef_path_ : ndarray of shape (lambda, path feature)
        The coefficients of the features in ``path_features_``; the others are always zero.
        More than two classes add an axis for the class before the last, here and in ``coef_``.
    fit_time_ : float
        Seconds spent in the R function, without conversion.
    """

    _package = "glmnet"
    _r_names: ClassVar[dict[str, str]] = {
        "X": "x",
        "y": "y",
        "folds": "foldid",
        "sample_weight": "weights",
        "offset": "offset",
        "strata": "y",
        "entry": "y",
        "penalty_factor": "penalty.factor",
    }

    def __init__(
        self,
        *,
        family: str = "gaussian",
        penalty_factor: ArrayLike | None = None,
        missing: str = "error",
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self.family = family
        self.penalty_factor = penalty_factor
        self.missing = missing
        self.cv = cv
        self.rule = rule
        self.random_state = random_state
        self.r_args = r_args

    def _settings(self, family: str) -> dict[str, Any]:
        return {"family": family, "type.multinomial": "grouped"}


class Ncvreg(RPeer):
    """MCP or SCAD, by R's ``cv.ncvreg``. Takes no weights, offset, strata, entry or sparse X.

    Parameters
    ----------
    penalty : "MCP", "SCAD" or "lasso", default="MCP"
    family : "gaussian", "binomial", "poisson" or "cox", default="gaussian"
        With "binomial" the estimator is a classifier of any two labels. With "cox" it runs
        ``cv.ncvsurv``, and y is as for `hsreg.HorseshoeCoxRegression`.
    penalty_factor : array of shape (n_features,), optional
        R's ``penalty.factor``.
    missing : "error" or "impute", default="error"
        "impute" predicts a missing value from the other columns, once for all of R's folds.
    cv : int, splitter, list of splits or array of fold labels, default=10
        Every row must be held out exactly once. A number gives the folds that
        `hsreg.HorseshoeRegressionCV` would use.
    rule : "min" or "1se", default="min"
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    r_args : dict, optional
        Further arguments of the R function, by their R names. Unknown names are refused.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (1, n_features) for a classifier
        In the units of X and y.
    intercept_ : float, or ndarray of shape (1,) for a classifier
        In the units of y.
    lambda_ : float
        The chosen one of ``lambdas_``, whose errors are ``cv_mean_`` and ``cv_se_``.
    coef_path_ : ndarray of shape (lambda, path feature)
        The coefficients of the features in ``path_features_``; the others are always zero.
    fit_time_ : float
        Seconds spent in the R function, without conversion.
    """

    _package = "ncvreg"
    _r_names: ClassVar[dict[str, str]] = {
        "X": "X",
        "y": "y",
        "folds": "fold",
        "penalty_factor": "penalty.factor",
    }

    def __init__(
        self,
        penalty: str = "MCP",
        *,
        family: str = "gaussian",
        penalty_factor: ArrayLike | None = None,
        missing: str = "error",
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self.penalty = penalty
        self.family = family
        self.penalty_factor = penalty_factor
        self.missing = missing
        self.cv = cv
        self.rule = rule
        self.random_state = random_state
        self.r_args = r_args

    def _settings(self, family: str) -> dict[str, Any]:
        penalty = check_choice(self.penalty, "penalty", ("MCP", "SCAD", "lasso"))
        return {"family": family, "penalty": penalty}


class Sparsenet(RPeer):
    """MCP with its concavity tuned too, by R's ``cv.sparsenet``. Gaussian only; takes weights.

    The path and its errors are those at the chosen concavity.

    Parameters
    ----------
    missing : "error" or "impute", default="error"
        "impute" predicts a missing value from the other columns, once for all of R's folds.
    cv : int, splitter, list of splits or array of fold labels, default=10
        Every row must be held out exactly once. A number gives the folds that
        `hsreg.HorseshoeRegressionCV` would use.
    rule : "min" or "1se", default="min"
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    r_args : dict, optional
        Further arguments of the R function, by their R names. Unknown names are refused.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (1, n_features) for a classifier
        In the units of X and y.
    intercept_ : float, or ndarray of shape (1,) for a classifier
        In the units of y.
    lambda_ : float
        The chosen one of ``lambdas_``, whose errors are ``cv_mean_`` and ``cv_se_``.
    coef_path_ : ndarray of shape (lambda, path feature)
        The coefficients of the features in ``path_features_``; the others are always zero.
    fit_time_ : float
        Seconds spent in the R function, without conversion.
    """

    _package = "sparsenet"
    _r_names: ClassVar[dict[str, str]] = {
        "X": "x",
        "y": "y",
        "folds": "foldid",
        "sample_weight": "weights",
    }

    def __init__(
        self,
        *,
        missing: str = "error",
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self.missing = missing
        self.cv = cv
        self.rule = rule
        self.random_state = random_state
        self.r_args = r_args
