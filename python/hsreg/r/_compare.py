"""Our estimators and R's on the same held-out folds."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import Fold, held_out_loss, make_folds, over_folds
from hsreg._fit.survival import concordance
from hsreg._input.encoding import learn_encoding
from hsreg._input.frames import Table
from hsreg._input.labels import column_names
from hsreg._input.matrices import check_finite, non_zero
from hsreg._input.vectors import as_column, as_values
from hsreg._model.families import Family, Trait
from hsreg._util.arguments import check_choice
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike, Seed
from hsreg.r._data import read
from hsreg.r._methods import chosen_methods


class Comparison(Summary):
    """The table that `compare` returns, with a row for each method.

    Its columns are "method"; "error" and "se" on the held-out folds; "misclassified" for classes;
    "concordance" for a time to an event; "features", "overlap" with the first method that ran, and
    "seconds", all from the fit to every row; "sse", "correct_zeros" and "correct_nonzeros" given
    true coefficients; and "status", which is "ok" or the reason that a method did not run.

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
    rows: Rows  # with any gaps still open
    frame: Any  # X as it was given, if it is a frame
    family: Family
    folds: list[Fold]
    per_row: dict[str, Any]  # the further arguments of fit

    def X_at(self, rows: Ints | slice) -> MatrixLike:
        if self.frame is None:
            return self.rows.X[rows]
        if nw.dependencies.is_pandas_dataframe(self.frame):
            return self.frame.iloc[rows]  # narwhals is slow on wide pandas frames
        return nw.from_native(self.frame, eager_only=True)[rows, :].to_native()

    def y_at(self, rows: Ints | slice) -> Any:
        """Times come in scikit-survival's form, which its estimators need and ours take."""
        y = self.rows.y[rows]
        if y.dtype.names is None:
            return y
        return y[["event", "time"]].astype([("event", bool), ("time", float)])


@dataclass(frozen=True)
class _Outcome:
    estimator: Any
    support: Mask
    seconds: float
    errors: Floats  # (fold, 2): the loss and any second measure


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
    strata: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    missing: str = "error",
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
    family : "gaussian", "binomial", "multinomial", "poisson" or "cox", default="gaussian"
        The error is the mean squared error, the log loss, the mean deviance, or the partial
        likelihood deviance as in `hsreg.HorseshoeCoxRegressionCV`.
    methods : list of str or dict of estimators, optional
        By default "horseshoe", "horseshoe CV", "horseshoe average", "glmnet", "ncvreg MCP",
        "ncvreg SCAD" and "sparsenet", as far as they have the family. A dict may hold any
        scikit-learn estimators that have ``coef_``.
    cv : int, splitter, list of splits or array of fold labels, default=5
        The outer folds.
    groups, sample_weight, offset : array of shape (n_samples,), optional
        Groups stay together in the outer and the inner folds. The offset is for Poisson models.
    strata, entry : array of shape (n_samples,), optional
        For Cox models.
    missing : "error" or "impute", default="error"
        Passed to the named methods, which fill gaps from the outer folds' training rows.
    true_coef : array of shape (n_features,), optional
        For simulated numeric data. With more than two classes, it has a row for each.
    random_state : int, Generator or None, default=0
        Shuffles the outer and the inner folds.
    """
    given = {"groups": groups, "sample_weight": sample_weight, "offset": offset}
    given |= {"strata": strata, "entry": entry}
    table, rows, kind, _ = read(X, y, family, given)
    names, impute = (
        column_names(X),
        check_choice(missing, "missing", ("error", "impute")) != "error",
    )
    encoding, encoded, _ = learn_encoding(table, rows.weights, names, impute, True)
    check_finite(encoded, encoding.names(names))
    truth = None if true_coef is None else _truth(true_coef, table, kind)
    if not isinstance(random_state, int):
        random_state = int(np.random.default_rng(random_state).integers(2**31))
    task = _Task(
        rows,
        X if nw.dependencies.is_into_dataframe(X) else None,
        kind,
        make_folds(cv, replace(rows, X=encoded), groups, kind, random_state),
        {k: as_column(v, k, len(rows.y)) for k, v in given.items() if v is not None},
    )
    outcomes: dict[str, _Outcome | str] = {}
    for name, estimator in chosen_methods(methods, kind.name, random_state, missing).items():
        try:
            outcomes[name] = _evaluate(estimator, task)
        except Exception as error:  # any estimator may be given, and one must not cost the table
            outcomes[name] = " ".join(str(error).split()) or type(error).__name__
    return _tabulate(outcomes, task, truth)


def _truth(true_coef: ArrayLike, table: Table, family: Family) -> Floats:
    if table.text:
        raise ValueError("true_coef needs a numeric X. Encode the text columns, or leave it out.")
    truth, p = as_values(np.ravel(true_coef), "true_coef"), table.numbers.shape[1]
    n_classes = 1 if family.contrasts is None else len(family.contrasts)
    if len(truth) != n_classes * p or (n_classes > 1 and np.shape(true_coef) != (n_classes, p)):
        rows = f", in a row for each of the {n_classes} classes" * (n_classes > 1)
        raise ValueError(f"true_coef must have a value for each of X's {p} columns{rows}.")
    return truth.reshape(n_classes, p)


def _fit(estimator: Any, task: _Task, rows: Ints | slice) -> Any:
    extras = {name: values[rows] for name, values in task.per_row.items()}
    if not has_fit_parameter(estimator, "groups"):
        extras.pop("groups", None)
    for name in extras:
        if not has_fit_parameter(estimator, name):
            raise ValueError(f"{type(estimator).__name__} takes no {name}.")
    return clone(estimator).fit(task.X_at(rows), task.y_at(rows), **extras)


def _evaluate(estimator: Any, task: _Task) -> _Outcome:
    if task.family.has(Trait.CLASSES) and not hasattr(estimator, "predict_proba"):
        raise ValueError(f"{type(estimator).__name__} has no predict_proba to give a log loss.")
    start = time.perf_counter()
    whole = _fit(estimator, task, slice(None))
    seconds = getattr(whole, "fit_time_", time.perf_counter() - start)
    if not hasattr(whole, "coef_"):
        raise ValueError(f"{type(whole).__name__} has no coef_ to compare.")
    support = whole.get_support() if hasattr(whole, "get_support") else non_zero(whole.coef_)
    errors = [_held_out(_fit(estimator, task, fold.train), task, fold) for fold in task.folds]
    return _Outcome(whole, support, seconds, np.array(errors))


def _held_out(fitted: Any, task: _Task, fold: Fold) -> Floats:
    rows, family, has_classes = task.rows, task.family, task.family.has(Trait.CLASSES)

    def predict(part: Ints) -> Any:
        if has_classes:
            return fitted.predict_proba(task.X_at(part))
        # The loss adds the offset itself.
        takes_offset = "offset" in task.per_row and "offset" in signature(fitted.predict).parameters
        return fitted.predict(task.X_at(part), **({"offset": 0} if takes_offset else {}))

    loss = held_out_loss(rows, fold, family, lambda part: family.link(predict(part))[:, None])[0]
    y, weights, second = rows.y[fold.test], rows.weights[fold.test], 0.0
    if has_classes:
        chances = predict(fold.test)
        own = chances[np.arange(len(y)), y.astype(int)]
        second = np.average((chances >= own[:, None]).sum(axis=1) > 1, weights=weights)
    elif family.couples_rows:
        second = np.nan
        with suppress(ValueError):  # a small fold may have no pair to compare
            second = concordance(y, predict(fold.test), weights)
    return np.array([loss, second])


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
    elif task.family.couples_rows:
        columns["concordance"] = column(lambda o: np.ma.masked_invalid(o.errors[:, 1]).mean())
    columns["features"] = column(lambda o: o.support.sum())
    columns["overlap"] = next(iter(overlaps.values()), missing)
    columns["seconds"] = column(lambda o: o.seconds)
    if truth is not None:
        columns["sse"] = column(lambda o: np.sum((o.estimator.coef_ - truth) ** 2))
        columns["correct_zeros"] = column(lambda o: np.sum(~o.support & ~non_zero(truth)))
        columns["correct_nonzeros"] = column(lambda o: np.sum(o.support & non_zero(truth)))
    columns["status"] = ["ok" if name in ran else outcomes[name] for name in outcomes]

    table = Comparison(columns, f"Held-out {task.family.loss_name} over {len(weights)} folds")
    table.overlap = np.array([overlaps.get(name, missing) for name in outcomes])
    table.fold_errors = np.array(
        [column(lambda o, f=f: o.errors[f, 0]) for f in range(len(weights))]
    ).T
    table.estimators = {name: outcome.estimator for name, outcome in ran.items()}
    return table
