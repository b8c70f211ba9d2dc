"""All that differs by outcome in the R estimators and the comparison.

`OUTCOMES` has a row for each name that ``family=`` takes. A new outcome with a numeric response
needs only a row, and any other kind of response needs a subclass of `Outcome` too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags

from hsreg._data.rows import Rows
from hsreg._estimators.cross_validated.classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated.cox import HorseshoeCoxRegressionCV
from hsreg._estimators.cross_validated.poisson import HorseshoePoissonRegressionCV
from hsreg._estimators.cross_validated.regression import HorseshoeRegressionCV
from hsreg._estimators.survival import concordance_of
from hsreg._estimators.untuned.classifier import HorseshoeClassifier
from hsreg._estimators.untuned.cox import HorseshoeCoxRegression
from hsreg._estimators.untuned.poisson import HorseshoePoissonRegression
from hsreg._estimators.untuned.regression import HorseshoeRegression
from hsreg._fit.cross_validated.folds import over_folds
from hsreg._input.labels import check_row_order
from hsreg._input.survival import with_strata_and_entry
from hsreg._model.concordance import concordance
from hsreg._model.families.base import Family
from hsreg._model.families.binomial import Binomial
from hsreg._model.families.cox import Cox
from hsreg._model.families.gaussian import Gaussian
from hsreg._model.families.multinomial import class_probabilities, family_for_classes
from hsreg._model.families.poisson import Poisson
from hsreg._util.typing import Floats, MatrixLike


@dataclass(frozen=True)
class Outcome:
    """How one outcome is read, sent to R, predicted and scored. This class is for a numeric y."""

    name: str  # The value of ``family=``, in Python and in R.
    family_for: Callable[[ArrayLike, Floats], Family]  # The likelihood, given y and the weights.
    untuned: Any  # The class of hsreg's untuned estimator.
    cross_validated: Any  # The class of hsreg's cross-validated estimator.
    r_packages: tuple[str, ...]  # The R packages that can fit it.
    inverse_link: Callable[[Floats], Floats] = lambda eta: eta

    has_probabilities: ClassVar[bool] = False
    # The name of the column that a comparison has beside the held-out loss, if it has one.
    metric_name: ClassVar[str | None] = None

    def with_strata_and_entry(
        self, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> Rows:
        """Add strata and entry times to the rows' y, or refuse them if the outcome has none."""
        if strata is not None or entry is not None:
            raise ValueError('strata and entry are for family="cox". Leave them out.')
        return rows

    def y_for_r(self, y: NDArray[Any], given: list[str]) -> Any:
        """An encoded y as tasks.R takes it. `given` names the per-row arguments that fit got."""
        return y

    def y_for_estimators(self, y: NDArray[Any]) -> NDArray[Any]:
        """An encoded y as the estimators in a comparison take it."""
        return y

    def n_linear_predictors(self, classes: Any) -> int:
        """The number of coefficients that each column of X has."""
        return 1

    def predict(self, model: Any, eta: Floats) -> NDArray[Any]:
        """The result of a fitted R estimator's `predict` at the linear predictor `eta`."""
        return self.inverse_link(eta)

    def predict_proba(self, eta: Floats) -> Floats:
        """The probabilities of the classes, of shape (row, class), if it `has_probabilities`."""
        raise NotImplementedError

    def score(self, model: Any, X: MatrixLike, y: ArrayLike, per_row: dict[str, Any]) -> float:
        """The result of a fitted R estimator's `score`. `per_row` has its further arguments."""
        check_row_order(X, y=y, sample_weight=per_row["sample_weight"])
        predicted = model.predict(X, per_row["offset"])
        return float(self._score(y, predicted, per_row["sample_weight"]))

    def _score(self, y: ArrayLike, predicted: NDArray[Any], weights: ArrayLike | None) -> float:
        return r2_score(y, predicted, sample_weight=weights)

    def set_tags(self, tags: Any) -> None:
        """Tell scikit-learn whether the estimator is a regressor, a classifier or neither."""
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()

    def metric(self, y: NDArray[Any], predicted: Floats, weights: Floats) -> float:
        """The value of `metric_name` in one fold, given predictions for its held-out rows."""
        raise NotImplementedError

    def mean_metric(self, values: Floats, fold_weights: list[float]) -> float:
        """The average of `metric` over the folds."""
        return float(over_folds(values, fold_weights)[0])


@dataclass(frozen=True)
class Classes(Outcome):
    """A class label for each row, encoded as the class's position from zero."""

    is_multiclass: bool = False

    has_probabilities = True
    metric_name = "misclassified"

    def n_linear_predictors(self, classes: Any) -> int:
        return len(classes) if len(classes) > 2 else 1

    def predict(self, model: Any, eta: Floats) -> NDArray[Any]:
        return model.classes_[eta.argmax(axis=1) if eta.ndim == 2 else (eta > 0).astype(np.intp)]

    def predict_proba(self, eta: Floats) -> Floats:
        return class_probabilities(eta)

    def _score(self, y: ArrayLike, predicted: NDArray[Any], weights: ArrayLike | None) -> float:
        return accuracy_score(y, predicted, sample_weight=weights)

    def set_tags(self, tags: Any) -> None:
        tags.estimator_type = "classifier"
        tags.classifier_tags = ClassifierTags(multi_class=self.is_multiclass)

    def metric(self, y: NDArray[Any], predicted: Floats, weights: Floats) -> float:
        """The weighted share of rows where another class is at least as likely as the true one."""
        of_true_class = predicted[np.arange(len(y)), y.astype(int)]
        is_wrong = (predicted >= of_true_class[:, None]).sum(axis=1) > 1
        return float(np.average(is_wrong, weights=weights))


class Survival(Outcome):
    """A time to an event, encoded as records with the fields time, event, entry and stratum."""

    metric_name = "concordance"

    def with_strata_and_entry(
        self, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> Rows:
        return replace(rows, y=with_strata_and_entry(rows.y, strata, entry)[0])

    def y_for_r(self, y: NDArray[Any], given: list[str]) -> Any:
        """Times are sent as ranks, which give the same likelihood, since glmnet refuses a zero."""
        entry, time = np.unique([y["entry"], y["time"]], return_inverse=True)[1].reshape(2, -1)
        optional = {"entry": entry, "strata": y["stratum"]}
        return {"time": time, "event": y["event"]} | {
            name: values for name, values in optional.items() if name in given
        }

    def y_for_estimators(self, y: NDArray[Any]) -> NDArray[Any]:
        """The records of scikit-survival, which its estimators need and hsreg's accept."""
        return y[["event", "time"]].astype([("event", bool), ("time", float)])

    def score(self, model: Any, X: MatrixLike, y: ArrayLike, per_row: dict[str, Any]) -> float:
        return concordance_of(
            model, X, y, per_row["sample_weight"], per_row["strata"], per_row["entry"]
        )

    def set_tags(self, tags: Any) -> None:
        """A survival model is neither a regressor nor a classifier, so no tag is set."""

    def metric(self, y: NDArray[Any], predicted: Floats, weights: Floats) -> float:
        """Harrell's concordance, or NaN if the fold is too small to have a comparable pair."""
        try:
            return concordance(y, predicted, weights)
        except ValueError:
            return np.nan

    def mean_metric(self, values: Floats, fold_weights: list[float]) -> Any:
        """The unweighted mean over the folds that have a concordance."""
        return np.ma.masked_invalid(values).mean()


# The first row is the default, and error messages list the names in this order.
OUTCOMES = (
    Outcome(
        "gaussian",
        lambda y, weights: Gaussian(),
        HorseshoeRegression,
        HorseshoeRegressionCV,
        r_packages=("glmnet", "ncvreg", "sparsenet"),
    ),
    Classes(
        "binomial",
        lambda y, weights: Binomial(),
        HorseshoeClassifier,
        HorseshoeClassifierCV,
        r_packages=("glmnet", "ncvreg"),
    ),
    Outcome(
        "poisson",
        lambda y, weights: Poisson(),
        HorseshoePoissonRegression,
        HorseshoePoissonRegressionCV,
        r_packages=("glmnet", "ncvreg"),
        inverse_link=np.exp,
    ),
    Classes(
        "multinomial",
        family_for_classes,
        HorseshoeClassifier,
        HorseshoeClassifierCV,
        r_packages=("glmnet",),
        is_multiclass=True,
    ),
    Survival(
        "cox",
        lambda y, weights: Cox(),
        HorseshoeCoxRegression,
        HorseshoeCoxRegressionCV,
        r_packages=("glmnet", "ncvreg"),
    ),
)


def outcome_named(name: str) -> Outcome:
    """The outcome of this name, or the default one if there is none.

    scikit-learn reads an estimator's tags before `fit` has checked the name, so this cannot raise.
    """
    return next((outcome for outcome in OUTCOMES if outcome.name == name), OUTCOMES[0])
