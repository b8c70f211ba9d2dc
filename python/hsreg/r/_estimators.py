"""The R packages' cross-validated fits, as scikit-learn estimators."""

import difflib
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import expit
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if

from hsreg._estimators.docstrings import documented
from hsreg._estimators.linear import LinearModel
from hsreg._fit.folds import make_folds
from hsreg._input.vectors import as_penalty_factors, as_vector, check_total_weight
from hsreg._model.problem import Rows
from hsreg._util.arguments import check_choice
from hsreg._util.typing import Floats, Ints, MatrixLike, Seed
from hsreg.r import _session
from hsreg.r._data import validated

# R's arguments that the estimators set themselves, and what to use for them.
_RESERVED = {
    **dict.fromkeys(("x", "X", "y", "weights", "offset"), "fit's arguments"),
    **dict.fromkeys(("nfolds", "foldid", "fold"), "cv"),
    "family": "family",
    "penalty": "penalty",
    "penalty.factor": "penalty_factor",
    "relax": "R directly",
}

_documented = documented(
    family="""family : "gaussian", "binomial" or "poisson", default="gaussian"
        With "binomial" the estimator is a classifier of any two labels.
    penalty_factor : array of shape (n_features,), optional
        R's ``penalty.factor``.""",
    tuning="""cv : int, splitter, list of splits or array of fold labels, default=10
        Every row must be held out exactly once. A number gives the folds that
        `hsreg.HorseshoeRegressionCV` would use.
    rule : "min" or "1se", default="min"
    random_state : int, Generator or None, default=0
        Shuffles the folds when `cv` is a number.
    r_args : dict, optional
        Further arguments of the R function, by their R names. Unknown names are refused.""",
    results="""lambda_ : float
        The chosen one of ``lambdas_``, whose errors are ``cv_mean_`` and ``cv_se_``.
    coef_path_ : ndarray of shape (lambda, path feature)
        The coefficients of the features in ``path_features_``; the others are always zero.
    fit_time_ : float
        Seconds spent in the R function, without conversion.""",
)


class _RPeer(LinearModel):
    _package: ClassVar[str]
    # R's names for the inputs that the package takes.
    _r_names: ClassVar[dict[str, str]]
    family: str = "gaussian"
    penalty_factor: ArrayLike | None = None
    cv: Any
    rule: str
    random_state: Seed
    r_args: dict[str, Any] | None

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Cross-validate and fit in R. Inputs that the package cannot take are refused."""
        check_choice(self.rule, "rule", ("min", "1se"))
        further = self._further_arguments()
        rows, classes = validated(X, y, self.family, sample_weight, offset)
        check_total_weight(float(rows.weights.sum()), int(np.count_nonzero(rows.weights)))
        self._begin_fit(X if hasattr(X, "columns") else rows.X)
        inputs = {"X": self._design(rows.X), "y": rows.y, "folds": self._fold_labels(rows, groups)}
        if sample_weight is not None:
            inputs["sample_weight"] = rows.weights
        if offset is not None:
            inputs["offset"] = rows.offset
        if self.penalty_factor is not None:
            inputs["penalty_factor"] = as_penalty_factors(self.penalty_factor, self.n_features_in_)
        if refused := sorted(inputs.keys() - self._r_names.keys()):
            raise ValueError(f"{self._package} takes no {refused[0]}. Leave it out, or use Glmnet.")
        arguments = {self._r_names[name]: value for name, value in inputs.items()}
        arguments |= self._settings() | further
        fit = _session.run(
            "cross_validate", package=self._package, arguments=arguments, rule=self.rule
        )

        self.lambda_, self.lambdas_ = float(fit["lambda"][0]), fit["lambdas"]
        self.cv_mean_, self.cv_se_ = fit["mean"], fit["se"]
        self.fit_time_ = float(fit["seconds"][0])
        self.path_features_ = fit["path"]["features"].astype(np.intp)
        self.coef_path_ = fit["path"]["coef"].T
        self.coef_, self.intercept_ = fit["coef"][1:], float(fit["coef"][0])
        if classes is not None:
            self.classes_, self.coef_, self.intercept_ = classes, self.coef_[None], fit["coef"][:1]
        return self

    def _settings(self) -> dict[str, Any]:
        return {}

    def _further_arguments(self) -> dict[str, Any]:
        accepted = _session.describe(self._package)["arguments"]
        if self.r_args is not None and not isinstance(self.r_args, dict):
            raise ValueError(f"r_args must be a dict of R's arguments; got {self.r_args!r}.")
        for name in self.r_args or {}:
            if name not in accepted:
                close = difflib.get_close_matches(str(name), accepted, 1)
                hint = (
                    f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(accepted)}."
                )
                raise ValueError(f"cv.{self._package} has no argument {name!r}. {hint}")
            if name in _RESERVED:
                raise ValueError(f"r_args cannot set {name!r}. Use {_RESERVED[name]}.")
        return self.r_args or {}

    def _design(self, X: MatrixLike) -> Any:
        if not sparse.issparse(X):
            return X
        if self._package != "glmnet":
            raise ValueError(f"{self._package} takes no sparse X. Pass X.toarray(), or use Glmnet.")
        return {"rows": X.indices, "starts": X.indptr, "values": X.data, "shape": X.shape}

    def _fold_labels(self, rows: Rows, groups: ArrayLike | None) -> Ints:
        n = len(rows.y)
        if isinstance(self.cv, list | np.ndarray) and len(self.cv) and np.isscalar(self.cv[0]):
            return np.unique(as_vector(self.cv, "cv", n), return_inverse=True)[1] + 1
        labels, held_out = np.ones(n, dtype=np.intp), np.zeros(n)
        folds = make_folds(self.cv, rows, groups, self.family == "binomial", self.random_state)
        used = rows.weights > 0
        for number, fold in enumerate(folds, 1):
            labels[fold.test] = number
            held_out[fold.test] += 1
        if (held_out[used] != 1).any() or any(
            used[f.train].sum() + used[f.test].sum() != used.sum() for f in folds
        ):
            raise ValueError(
                "R needs folds that hold out every row once and train on all the rest. "
                "Pass a number, KFold or GroupKFold as cv."
            )
        return labels

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The expected response, or the more probable class. R is not needed."""
        eta = self._linear_predictor(X, offset)
        if self.family == "binomial":
            return self.classes_[(eta > 0).astype(np.intp)]
        return np.exp(eta) if self.family == "poisson" else eta

    @available_if(lambda self: self.family == "binomial")
    def predict_proba(self, X: MatrixLike) -> Floats:
        """The probability of each of ``classes_``: shape (row, 2)."""
        return expit(np.outer(self._linear_predictor(X), [-1, 1]))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Accuracy for a classifier, else R squared."""
        metric = accuracy_score if self.family == "binomial" else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required, tags.input_tags.sparse = True, self._package == "glmnet"
        if self.family == "binomial":
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags


@_documented
class Glmnet(_RPeer):
    """The lasso, by R's ``cv.glmnet``. Takes weights, an offset and sparse X.

    Parameters
    ----------
    {family}
    {tuning}

    Attributes
    ----------
    {coef}
    {results}
    """

    _package = "glmnet"
    _r_names: ClassVar[dict[str, str]] = {
        "X": "x",
        "y": "y",
        "folds": "foldid",
        "sample_weight": "weights",
        "offset": "offset",
        "penalty_factor": "penalty.factor",
    }

    def __init__(
        self,
        *,
        family: str = "gaussian",
        penalty_factor: ArrayLike | None = None,
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def _settings(self) -> dict[str, Any]:
        return {"family": self.family}


@_documented
class Ncvreg(_RPeer):
    """MCP or SCAD, by R's ``cv.ncvreg``. Takes no weights, offset or sparse X.

    Parameters
    ----------
    penalty : "MCP", "SCAD" or "lasso", default="MCP"
    {family}
    {tuning}

    Attributes
    ----------
    {coef}
    {results}
    """

    _package = "ncvreg"
    _r_names: ClassVar[dict[str, str]] = {
        "X": "X",
        "y": "y",
        "folds": "fold",
        "penalty_factor": "penalty.factor",
    }
    penalty: str

    def __init__(
        self,
        penalty: str = "MCP",
        *,
        family: str = "gaussian",
        penalty_factor: ArrayLike | None = None,
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def _settings(self) -> dict[str, Any]:
        penalty = check_choice(self.penalty, "penalty", ("MCP", "SCAD", "lasso"))
        return {"family": self.family, "penalty": penalty}


@_documented
class Sparsenet(_RPeer):
    """MCP with its concavity tuned too, by R's ``cv.sparsenet``. Gaussian only; takes weights.

    The path and its errors are those at the chosen concavity.

    Parameters
    ----------
    {tuning}

    Attributes
    ----------
    {coef}
    {results}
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
        cv: Any = 10,
        rule: str = "min",
        random_state: Seed = 0,
        r_args: dict[str, Any] | None = None,
    ) -> None:
        self._keep_parameters(locals())
