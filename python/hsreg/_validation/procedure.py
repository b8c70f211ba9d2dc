"""An estimator, a submodel or a pipeline, as something to fit to some rows and predict others."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from hsreg._data.genotypes import Genotypes
from hsreg._data.variants import distinct_names
from hsreg._estimators.linear import LinearModel
from hsreg._estimators.untuned.base import Untuned
from hsreg._estimators.untuned.submodel import Submodel
from hsreg._input.frames import Table
from hsreg._model.families.base import Family
from hsreg._util.typing import Floats, Ints, MatrixLike

ROW_ARGUMENTS = ("sample_weight", "groups", "order", "offset", "strata", "entry", "trials")
# The model of the unpenalised columns alone takes these parameters from the estimator.
_SHARED_PARAMETERS = ("fit_intercept", "missing", "ties", "class_weight", "replicates")


@dataclass(frozen=True)
class FoldFit:
    """One fold's linear predictors at all the rows, less any offset, and what it chose."""

    eta: Floats  # Shape (row,), or with more than two classes (row, class).
    baseline_eta: Floats | None  # That of the unpenalised columns alone, if there are any.
    chosen: list[str]
    is_empty: bool  # Whether it chose no penalised feature.


class Procedure:
    """The user's estimator, and the one step of it that is hsreg's."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator
        steps: list[tuple[str, Any]] = (
            estimator.steps if isinstance(estimator, Pipeline) else [("", estimator)]
        )
        ours = [i for i, (_, step) in enumerate(steps) if isinstance(step, LinearModel | Submodel)]
        self._position = ours[-1] if ours else 0
        self._prefix, self.step = steps[self._position]
        self.linear = self.step.estimator if isinstance(self.step, Submodel) else self.step
        if not hasattr(self.linear, "_family"):
            raise TypeError(
                "validate needs one of hsreg's own estimators, a Submodel, or a pipeline that "
                f"holds one; got {estimator!r}. For R's estimators, see hsreg.r.compare."
            )
        self.is_first = self._position == 0
        self._is_last = self._position == len(steps) - 1

    def takes(self, argument: str) -> bool:
        return argument in signature(self.linear.fit).parameters

    def own_arguments(self, fit_params: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments under their plain names where they are for hsreg's step."""
        plain = {name.removeprefix(f"{self._prefix}__"): v for name, v in fit_params.items()}
        for name, value in plain.items():
            is_other_steps = "__" in name and isinstance(self._estimator, Pipeline)
            # Any estimator's folds can keep the groups together.
            if not (is_other_steps or name == "groups" or self.takes(name) or value is None):
                raise TypeError(f"{type(self.linear).__name__} takes no {name}. Leave it out.")
        if plain.get("trials") is not None and not self._is_last:
            raise ValueError(
                "The pipeline's later steps would take the counts of successes for classes. With "
                "trials, make hsreg's estimator the last step."
            )
        return {name: value for name, value in plain.items() if value is not None}

    def fit_fold(
        self,
        X: MatrixLike,
        y: Any,
        arguments: dict[str, Any],
        train: Ints,
        family: Family,
        names: list[str],
    ) -> FoldFit:
        """Fit to the rows `train`. `names` are those of X's columns."""
        n, y_train = X.shape[0], rows_of(y, train)
        subset = {name: _if_per_row(value, train, n) for name, value in arguments.items()}
        own = {name: value for name, value in subset.items() if self.takes(name)}
        passed = {name: value for name, value in subset.items() if "__" in name}
        prefix = f"{self._prefix}__" if self._prefix else ""
        # The arguments name their steps, which a pipeline refuses under metadata routing.
        with config_context(enable_metadata_routing=False):
            passed |= {prefix + name: value for name, value in own.items()}
            fitted = self._for_rows(train, n).fit(rows_of(X, train), y_train, **passed)
            step, inputs = fitted, X
            if isinstance(fitted, Pipeline):
                step = fitted[self._position]
                if self._position:
                    inputs = fitted[: self._position].transform(X)
                    names = _names_after(fitted[: self._position], names, np.shape(inputs)[1])
            linear = getattr(step, "_predictor", step)
            eta = _linear_predictor(linear, inputs) if self._is_last else _link(fitted, X, family)
        names = distinct_names(names if linear._encoding.formula is None else list(linear._names))
        chosen = [names[j] for j in linear.get_support(indices=True).tolist()]
        baseline = None
        if len(columns := linear._wanted_unpenalized()):
            inputs = columns_of(linear._features_of(inputs), columns)
            alone = self._unpenalized_model(len(columns), linear._has_intercept)
            usable = {k: v for k, v in own.items() if k in signature(alone.fit).parameters}
            baseline = _linear_predictor(
                alone.fit(rows_of(inputs, train), y_train, **usable), inputs
            )
        return FoldFit(eta, baseline, chosen, not np.delete(linear.get_support(), columns).any())

    def _for_rows(self, train: Ints, n_rows: int) -> Any:
        """Return an unfitted copy. If its own `cv` has a label for each row, it keeps `train`'s."""
        estimator, inner = clone(self._estimator), getattr(self.step, "cv", ())
        if hasattr(inner, "__len__") and len(inner) == n_rows and np.ndim(next(iter(inner))) == 0:
            step = estimator[self._position] if isinstance(estimator, Pipeline) else estimator
            step.set_params(cv=rows_of(inner, train))
        return estimator

    def _unpenalized_model(self, n_columns: int, has_intercept: bool) -> Untuned:
        kind = next(
            k for k in Untuned.__subclasses__() if k._family.name == self.linear._family.name
        )
        given = self.linear.get_params() | {"fit_intercept": has_intercept}
        known = signature(kind).parameters
        shared = {
            name: given[name] for name in _SHARED_PARAMETERS if name in given and name in known
        }
        options = {"unpenalized": np.ones(n_columns, bool), "probabilities": False, "n_jobs": 1}
        return kind(**shared | options)


def rows_of(values: Any, rows: Ints) -> Any:
    """Return some rows of anything that `fit` takes, in the same form."""
    if isinstance(values, Mapping):
        return {name: rows_of(column, rows) for name, column in values.items()}
    if isinstance(values, Table):
        return values.rows(rows)
    return values[rows] if isinstance(values, Genotypes) else _safe_indexing(values, rows)


def _if_per_row(value: Any, rows: Ints, n_rows: int) -> Any:
    is_per_row = isinstance(value, Mapping) or np.shape(value)[:1] == (n_rows,)
    return rows_of(value, rows) if is_per_row else value


def columns_of(X: MatrixLike, columns: Ints) -> MatrixLike:
    if isinstance(X, Table):
        return X.columns(columns)
    return X[:, columns] if isinstance(X, Genotypes) else _safe_indexing(X, columns, axis=1)


def _names_after(transformers: Pipeline, names: list[str], n_outputs: int) -> list[str]:
    """Return the names of the transformed columns, which are numbered if a step gives none."""
    steps = [step for _, step in transformers.steps if step not in (None, "passthrough")]
    if all(hasattr(step, "get_feature_names_out") for step in steps):
        return list(map(str, transformers.get_feature_names_out(names)))
    return [f"transformed {j}" for j in range(n_outputs)]


def _linear_predictor(model: LinearModel, X: MatrixLike) -> Floats:
    """Return the linear predictor for new groups and a zero offset."""
    if hasattr(model, "decision_function"):  # A Bayesian classifier averages over its draws here.
        return np.asarray(model.decision_function(X))
    return model._linear_predictor(X, 0.0)


def _link(pipeline: Pipeline, X: MatrixLike, family: Family) -> Floats:
    """Return the linear predictor of a pipeline in which hsreg only selects the columns."""
    return family.link(pipeline.predict_proba(X) if family.has_classes else pipeline.predict(X))
