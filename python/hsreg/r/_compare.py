"""Our estimators and R's on the same held-out folds."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from hsreg._data.rows import Rows
from hsreg._estimators.cross_validated_classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated_regression import HorseshoeRegressionCV
from hsreg._estimators.untuned_classifier import HorseshoeClassifier
from hsreg._estimators.untuned_poisson import HorseshoePoissonRegression
from hsreg._estimators.untuned_regression import HorseshoeRegression
from hsreg._fit.folds import Fold, make_folds, over_folds
from hsreg._input.names import column_names
from hsreg._input.vectors import as_column, as_values
from hsreg._model.families import BINOMIAL, GAUSSIAN, POISSON, Family, Trait, family_named
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike, Seed
from hsreg.r._data import validated
from hsreg.r._estimators import Glmnet, Ncvreg, Sparsenet


class Comparison(Summary):
    """The table that `compare` returns, with a row for each method.

    Its columns are "method"; "error" and "se" on the held-out folds; "misclassified" for two
    classes; "features", "overlap" with the first method that ran, and "seconds", all from the fit
    to every row; "sse", "correct_zeros" and "correct_nonzeros" given true coefficients; and
    "status", which is "ok" or the reason that a method did not run.

    Attributes
    ----------
    overlap : ndarray of shape (method, method)
        Features that both select, over features that either selects.
    fold_errors : ndarray of shape (method, fold)
    estimators : dict
        Each method that ran, fitted to every row.
    """

    overlap: Floats
    fold_errors: Floats
    estimators: dict[str, Any]


@dataclass(frozen=True)
class _Task:
    rows: Rows
    frame: Any  # X as it was given, if it has column names
    family: Family
    folds: list[Fold]
    per_row: dict[str, Any]  # the further arguments of fit

    def X_at(self, rows: Ints | slice) -> MatrixLike:
        if self.frame is None:
            return self.rows.X[rows]
        if nw.dependencies.is_pandas_dataframe(self.frame):
            return self.frame.iloc[rows]  # narwhals is slow on wide pandas frames
        return nw.from_native(self.frame, eager_only=True)[rows, :].to_native()


@dataclass(frozen=True)
class _Outcome:
    estimator: Any
    support: Mask
    seconds: float
    errors: Floats  # (fold, 2): the loss and the share misclassified


def compare(
    X: MatrixLike,
    y: ArrayLike,
    *,
    family: str = "gaussian",
    methods: Iterable[str] | Mapping[str, Any] | None = None,
    cv: Any = 5,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    true_coef: ArrayLike | None = None,
    random_state: Seed = 0,
) -> Comparison:
    """Compare the horseshoe with the lasso, MCP and SCAD on your data.

    Every method is fitted, and tuned, on the training rows of the same outer folds, and once on
    all rows. A method that is not installed, or cannot take the data, gets a row with the reason.

    Parameters
    ----------
    X, y
        As for `fit`.
    family : "gaussian", "binomial" or "poisson", default="gaussian"
        The error is the mean squared error, the log loss or the mean deviance.
    methods : list of str or dict of estimators, optional
        By default "horseshoe", "horseshoe CV", "glmnet", "ncvreg MCP", "ncvreg SCAD" and
        "sparsenet", as far as they have the family. A dict may hold any scikit-learn estimators
        that have ``coef_``.
    cv : int, splitter, list of splits or array of fold labels, default=5
        The outer folds.
    groups, sample_weight, offset : array of shape (n_samples,), optional
        Groups stay together in the outer and the inner folds. The offset is for Poisson models.
    true_coef : array of shape (n_features,), optional
        For simulated data.
    random_state : int, Generator or None, default=0
        Shuffles the outer and the inner folds.
    """
    kind = family_named(family)
    rows, _ = validated(X, y, kind, sample_weight, offset)
    truth = None if true_coef is None else as_values(true_coef, "true_coef")
    if truth is not None and len(truth) != rows.X.shape[1]:
        raise ValueError(f"true_coef must have a value for each of X's {rows.X.shape[1]} columns.")
    if not isinstance(random_state, int):
        random_state = int(np.random.default_rng(random_state).integers(2**31))
    given = {"groups": groups, "sample_weight": sample_weight, "offset": offset}
    per_row = {k: as_column(v, k, len(rows.y)) for k, v in given.items() if v is not None}
    task = _Task(
        rows,
        X if column_names(X) else None,
        kind,
        make_folds(cv, rows, groups, kind, random_state),
        per_row,
    )
    outcomes: dict[str, _Outcome | str] = {}
    for name, estimator in _estimators(methods, kind, random_state).items():
        try:
            outcomes[name] = _evaluate(estimator, task)
        except Exception as error:  # any estimator may be given, and one must not cost the table
            outcomes[name] = " ".join(str(error).split()) or type(error).__name__
    return _tabulate(outcomes, task, truth)


def _estimators(methods: Any, family: Family, seed: int) -> Mapping[str, Any]:
    known: dict[str, Any] = {
        GAUSSIAN: {
            "horseshoe": HorseshoeRegression(n_jobs=1),
            "horseshoe CV": HorseshoeRegressionCV(n_jobs=1, random_state=seed),
        },
        BINOMIAL: {
            "horseshoe": HorseshoeClassifier(n_jobs=1),
            "horseshoe CV": HorseshoeClassifierCV(n_jobs=1, random_state=seed),
        },
        POISSON: {"horseshoe": HorseshoePoissonRegression(n_jobs=1)},
    }[family]
    known["glmnet"] = Glmnet(family=family.name, random_state=seed)
    for penalty in ("MCP", "SCAD"):
        known[f"ncvreg {penalty}"] = Ncvreg(penalty, family=family.name, random_state=seed)
    if family is GAUSSIAN:
        known["sparsenet"] = Sparsenet(random_state=seed)
    if methods is None or (isinstance(methods, Mapping) and methods):
        return methods or known
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise ValueError(f"methods must be a dict of estimators, or names among {list(known)}.")
    return {name: known[name] for name in names}


def _fit(estimator: Any, task: _Task, rows: Ints | slice) -> Any:
    extras = {name: values[rows] for name, values in task.per_row.items()}
    if not has_fit_parameter(estimator, "groups"):
        extras.pop("groups", None)
    for name in extras:
        if not has_fit_parameter(estimator, name):
            raise ValueError(f"{type(estimator).__name__} takes no {name}.")
    return clone(estimator).fit(task.X_at(rows), task.rows.y[rows], **extras)


def _evaluate(estimator: Any, task: _Task) -> _Outcome:
    if task.family.has(Trait.CLASSES) and not hasattr(estimator, "predict_proba"):
        raise ValueError(f"{type(estimator).__name__} has no predict_proba to give a log loss.")
    start = time.perf_counter()
    whole = _fit(estimator, task, slice(None))
    seconds = getattr(whole, "fit_time_", time.perf_counter() - start)
    if not hasattr(whole, "coef_"):
        raise ValueError(f"{type(whole).__name__} has no coef_ to compare.")
    support = whole.get_support() if hasattr(whole, "get_support") else np.ravel(whole.coef_) != 0
    errors = [_held_out(_fit(estimator, task, fold.train), task, fold.test) for fold in task.folds]
    return _Outcome(whole, support, seconds, np.array(errors))


def _held_out(fitted: Any, task: _Task, test: Ints) -> Floats:
    rows, family, has_classes = task.rows, task.family, task.family.has(Trait.CLASSES)
    y, weights = rows.y[test], rows.weights[test] / rows.weights[test].sum()
    prediction = (fitted.predict_proba if has_classes else fitted.predict)(task.X_at(test))
    eta = family.link(prediction) + rows.offset[test]
    wrong = weights @ (prediction[np.arange(len(y)), y.astype(int)] <= 0.5) if has_classes else 0
    return np.array([family.loss(y, eta[:, None], weights)[0], wrong])


def _tabulate(outcomes: dict[str, _Outcome | str], task: _Task, truth: Floats | None) -> Comparison:
    ran = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, _Outcome)}
    weights = [task.rows.weights[fold.test].sum() for fold in task.folds]

    def column(measure: Any) -> Floats:
        return np.array([measure(ran[name]) if name in ran else np.nan for name in outcomes], float)

    def overlap_with(a: Mask) -> Floats:
        return column(
            lambda o: (a & o.support).sum() / (a | o.support).sum() if (a | o.support).any() else 1
        )

    missing = np.full(len(outcomes), np.nan)
    overlaps = {name: overlap_with(outcome.support) for name, outcome in ran.items()}
    columns: dict[str, Any] = {
        "method": list(outcomes),
        "error": column(lambda o: over_folds(o.errors[:, 0], weights)[0]),
        "se": column(lambda o: over_folds(o.errors[:, 0], weights)[1]),
    }
    if task.family.has(Trait.CLASSES):
        columns["misclassified"] = column(lambda o: over_folds(o.errors[:, 1], weights)[0])
    columns["features"] = column(lambda o: o.support.sum())
    columns["overlap"] = next(iter(overlaps.values()), missing)
    columns["seconds"] = column(lambda o: o.seconds)
    if truth is not None:
        columns["sse"] = column(lambda o: np.sum((np.ravel(o.estimator.coef_) - truth) ** 2))
        columns["correct_zeros"] = column(lambda o: np.sum(~o.support & (truth == 0)))
        columns["correct_nonzeros"] = column(lambda o: np.sum(o.support & (truth != 0)))
    columns["status"] = ["ok" if name in ran else outcomes[name] for name in outcomes]

    table = Comparison(columns, f"Held-out {task.family.loss_name} over {len(weights)} folds")
    table.overlap = np.array([overlaps.get(name, missing) for name in outcomes])
    table.fold_errors = np.array(
        [column(lambda o, f=f: o.errors[f, 0]) for f in range(len(weights))]
    ).T
    table.estimators = {name: outcome.estimator for name, outcome in ran.items()}
    return table
