"""The base class of the R estimators, which fits in R and predicts without it."""

import difflib
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils.metaestimators import available_if

from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._fit.cross_validated.folds import make_folds
from hsreg._input.matrices import check_finite
from hsreg._input.structure import as_penalty_factors
from hsreg._input.vectors import check_total_weight
from hsreg._posterior.training import Training
from hsreg._util.arguments import check_choice
from hsreg._util.typing import Floats, Ints, MatrixLike, Seed
from hsreg.r import _session
from hsreg.r._data import read
from hsreg.r._outcomes import OUTCOMES, Family, Outcome, outcome_named

# The R arguments that `r_args` may not set, since the estimators do, and what to use instead.
_RESERVED = {
    **dict.fromkeys(("x", "X", "y", "weights", "offset"), "fit's arguments"),
    **dict.fromkeys(("nfolds", "foldid", "fold"), "cv"),
    "family": "family",
    "penalty": "penalty",
    "penalty.factor": "penalty_factor",
    "relax": "R directly",
}


class RPeer(LinearModel):
    """An R package's cross-validated fit, as a scikit-learn estimator."""

    _package: ClassVar[str]
    # For each input that the package accepts, the name of the R argument that carries it.
    _r_names: ClassVar[dict[str, str]]
    family: str = "gaussian"
    penalty_factor: ArrayLike | None = None
    cv: Any
    rule: str
    random_state: Seed
    r_args: dict[str, Any] | None
    # A fit or a score without these would be wrong, so metadata routing requests them by default.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ("offset", "strata", "entry"), True
    )
    __metadata_request__score = __metadata_request__fit

    @property
    def _outcome(self) -> Outcome:
        return outcome_named(self.family)

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Cross-validate and fit in R. Inputs that the package cannot take are refused.

        `offset` is for counts, and `strata` and `entry` for a time to an event.
        """
        check_choice(self.rule, "rule", ("min", "1se"))
        r_args = self._checked_r_args()
        per_row = {
            "sample_weight": sample_weight,
            "offset": offset,
            "strata": strata,
            "entry": entry,
        }
        supported = [each.name for each in OUTCOMES if self._package in each.r_packages]
        table, rows, family, classes = read(
            X, y, check_choice(self.family, "family", supported), per_row | {"groups": groups}
        )
        # R's packages rescale the weights, so only the number of weighted rows matters.
        n_weighted = int(np.count_nonzero(rows.weights))
        check_total_weight(n_weighted, n_weighted)
        self._begin_fit(X, table.shape[1])
        rows = self._encode(table, rows)
        check_finite(rows.X, self._encoding.names(self._names))
        inputs = self._inputs(rows, [name for name in per_row if per_row[name] is not None])
        inputs["folds"] = self._fold_labels(rows, groups, family)
        arguments = {self._r_names[name]: value for name, value in inputs.items()}
        arguments |= self._settings(family.name) | r_args
        fit = _session.run(
            "cross_validate", package=self._package, arguments=arguments, rule=self.rule
        )
        self._store_path(fit)
        training = Training(
            float(rows.weights.sum()),
            has_offset=bool(rows.offset.any()),
            has_strata=family.strata(rows.y) is not None,
            has_entry=family.has_delayed_entry(rows.y),
        )
        # The intercept comes first. With more than two classes, there is a row for each.
        coef = fit["coef"].T
        self._store(
            coef[..., 1:], coef[:, 0] if coef.ndim > 1 else float(coef[0]), training, classes
        )
        return self

    def _centres_levels(self) -> bool:
        return False  # The coefficients of a factor's levels are reported as R fitted them.

    def _inputs(self, rows: Rows, given: list[str]) -> dict[str, Any]:
        """The data to send to R. `given` names the per-row arguments that `fit` received."""
        factors = [] if self.penalty_factor is None else ["penalty_factor"]
        if refused := sorted({*given, *factors} - self._r_names.keys()):
            raise ValueError(f"{self._package} takes no {refused[0]}. Leave it out, or use Glmnet.")
        inputs = {
            "X": self._design(rows.X),
            "y": self._outcome.y_for_r(rows.y, given),
        }
        if "sample_weight" in given:
            # sparsenet's first lambda is right only for weights that average 1.
            inputs["sample_weight"] = rows.weights / rows.weights.mean()
        if "offset" in given:
            inputs["offset"] = rows.offset
        if self.penalty_factor is not None:
            values = as_penalty_factors(self.penalty_factor, self._names, self.n_features_in_)
            inputs["penalty_factor"] = self._encoding.expand(values)
        return inputs

    def _store_path(self, fit: dict[str, Any]) -> None:
        self.lambda_, self.lambdas_ = float(fit["lambda"][0]), fit["lambdas"]
        self.cv_mean_, self.cv_se_ = fit["mean"], fit["se"]
        self.fit_time_ = float(fit["seconds"][0])
        self.path_features_ = fit["path"]["features"].astype(np.intp)
        self.coef_path_ = np.moveaxis(fit["path"]["coef"], 0, -1)

    def _settings(self, family: str) -> dict[str, Any]:
        """The R arguments that follow from the estimator's parameters and the family's name."""
        return {}

    def _checked_r_args(self) -> dict[str, Any]:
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
        """X as tasks.R takes it: an array, or the parts of a compressed sparse column matrix."""
        if not sparse.issparse(X):
            return X
        if self._package != "glmnet":
            raise ValueError(f"{self._package} takes no sparse X. Pass X.toarray(), or use Glmnet.")
        return {"rows": X.indices, "starts": X.indptr, "values": X.data, "shape": X.shape}

    def _fold_labels(self, rows: Rows, groups: ArrayLike | None, family: Family) -> Ints:
        """For each row, the fold that holds it out, counted from one as in R's ``foldid``."""
        n = len(rows.y)
        labels, held_out = np.ones(n, dtype=np.intp), np.zeros(n)
        folds = make_folds(self.cv, rows, groups, family, self.random_state)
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
        """The expected response, the most probable class or the risk score. R is not needed."""
        return self._outcome.predict(self, self._linear_predictor(X, offset))

    @available_if(lambda self: self._outcome.has_probabilities)
    def predict_proba(self, X: MatrixLike) -> Floats:
        """The probability of each of ``classes_``: shape (row, class)."""
        return self._outcome.predict_proba(self._linear_predictor(X))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Accuracy, concordance or R squared. Pass offset, strata and entry if the fit had them."""
        per_row = {
            "sample_weight": sample_weight,
            "offset": offset,
            "strata": strata,
            "entry": entry,
        }
        return self._outcome.score(self, X, y, per_row)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required, tags.input_tags.sparse = True, self._package == "glmnet"
        self._outcome.set_tags(tags)
        return tags
