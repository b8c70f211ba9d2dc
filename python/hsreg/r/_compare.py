"""Compares hsreg's estimators with R's on the same held-out folds."""

import time
from collections.abc import Iterable, Mapping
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
from hsreg._input.encoding import learn_encoding
from hsreg._input.frames import Table
from hsreg._input.labels import column_names
from hsreg._input.matrices import check_finite, non_zero
from hsreg._input.vectors import as_column, as_values
from hsreg._util.arguments import check_choice
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike, Seed
from hsreg.r._data import read
from hsreg.r._methods import chosen_methods
from hsreg.r._outcomes import Family, Outcome, outcome_named


class Comparison(Summary):
    """The table that `compare` returns, with a row for each method.

    Its columns are "method"; "error" and "se" on the held-out folds; "misclassified" for classes;
    "concordance" for a time to an event; "features", "overlap" with the first method that ran, and
    "seconds", all from the fit to every row; "sse", "correct_zeros" and "correct_nonzeros" given
    true coefficients; and "status", which is "ok" or the reason that a method did not run.

    Attributes
    ----------
    overlap : ndarray of shape (method, method)
        For each pair of methods, the number of features that both select, divided by the number
        that either selects.
    fold_errors : ndarray of shape (method, fold)
    estimators : dict
        Each method that ran, fitted to every row.
    """

    overlap: Floats
    fold_errors: Floats
    estimators: dict[str, Any]


@dataclass(frozen=True)
class _Task:
    """The data and the outer folds, which all the methods share."""

    rows: Rows  # X keeps its missing values, so that each method imputes from its training rows.
    frame: Any  # X as it was given if it is a data frame, and otherwise None.
    family: Family
    outcome: Outcome
    folds: list[Fold]
    per_row: dict[str, Any]  # The further arguments of `fit`, such as sample_weight.

    def X_at(self, rows: Ints | slice) -> MatrixLike:
        if self.frame is None:
            return self.rows.X[rows]
        if nw.dependencies.is_pandas_dataframe(self.frame):
            return self.frame.iloc[rows]  # narwhals is slow on wide pandas frames.
        return nw.from_native(self.frame, eager_only=True)[rows, :].to_native()

    def y_at(self, rows: Ints | slice) -> Any:
        return self.outcome.y_for_estimators(self.rows.y[rows])


@dataclass(frozen=True)
class _Result:
    """One method's fit to all the rows, and its scores on the held-out folds."""

    estimator: Any
    support: Mask
    seconds: float
    losses: Floats  # The held-out loss, of shape (fold,).
    metrics: Floats  # The outcome's further metric, of shape (fold,), or NaN if it has none.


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
        Passed to the named methods, which impute from the outer folds' training rows.
    true_coef : array of shape (n_features,), optional
        For simulated numeric data. With more than two classes, it has a row for each.
    random_state : int, Generator or None, default=0
        Shuffles the outer and the inner folds.
    """
    given = {"groups": groups, "sample_weight": sample_weight, "offset": offset}
    given |= {"strata": strata, "entry": entry}
    table, rows, likelihood, classes = read(X, y, family, given)
    outcome = outcome_named(likelihood.name)
    names = column_names(X)
    impute = check_choice(missing, "missing", ("error", "impute")) == "impute"
    encoding, encoded, _ = learn_encoding(table, rows.weights, names, impute, True)
    check_finite(encoded, encoding.names(names))
    truth = None
    if true_coef is not None:
        truth = _read_true_coef(true_coef, table, outcome.n_linear_predictors(classes))
    if not isinstance(random_state, int):
        random_state = int(np.random.default_rng(random_state).integers(2**31))
    task = _Task(
        rows,
        X if nw.dependencies.is_into_dataframe(X) else None,
        likelihood,
        outcome,
        make_folds(cv, replace(rows, X=encoded), groups, likelihood, random_state),
        {k: as_column(v, k, len(rows.y)) for k, v in given.items() if v is not None},
    )
    results: dict[str, _Result | str] = {}
    for name, estimator in chosen_methods(methods, outcome, random_state, missing).items():
        try:
            results[name] = _evaluate(estimator, task)
        except Exception as error:
            # A user's estimator may fail in any way, and the other methods should still run.
            results[name] = " ".join(str(error).split()) or type(error).__name__
    return _tabulate(results, task, truth)


def _read_true_coef(true_coef: ArrayLike, table: Table, n_classes: int) -> Floats:
    """Check `true_coef`, and give it the shape (class, feature). Two classes share one row."""
    if table.text:
        raise ValueError("true_coef needs a numeric X. Encode the text columns, or leave it out.")
    truth, p = as_values(np.ravel(true_coef), "true_coef"), table.numbers.shape[1]
    if len(truth) != n_classes * p or (n_classes > 1 and np.shape(true_coef) != (n_classes, p)):
        rows = f", in a row for each of the {n_classes} classes" if n_classes > 1 else ""
        raise ValueError(f"true_coef must have a value for each of X's {p} columns{rows}.")
    return truth.reshape(n_classes, p)


def _fit(estimator: Any, task: _Task, rows: Ints | slice) -> Any:
    """Fit a clone of the estimator to some rows. Only the groups may be dropped for it."""
    extras = {name: values[rows] for name, values in task.per_row.items()}
    if not has_fit_parameter(estimator, "groups"):
        extras.pop("groups", None)
    for name in extras:
        if not has_fit_parameter(estimator, name):
            raise ValueError(f"{type(estimator).__name__} takes no {name}.")
    return clone(estimator).fit(task.X_at(rows), task.y_at(rows), **extras)


def _evaluate(estimator: Any, task: _Task) -> _Result:
    if task.outcome.has_probabilities and not hasattr(estimator, "predict_proba"):
        raise ValueError(f"{type(estimator).__name__} has no predict_proba to give a log loss.")
    start = time.perf_counter()
    full_fit = _fit(estimator, task, slice(None))
    seconds = getattr(full_fit, "fit_time_", time.perf_counter() - start)
    if not hasattr(full_fit, "coef_"):
        raise ValueError(f"{type(full_fit).__name__} has no coef_ to compare.")
    support = (
        full_fit.get_support() if hasattr(full_fit, "get_support") else non_zero(full_fit.coef_)
    )
    scores = [
        _held_out_scores(_fit(estimator, task, fold.train), task, fold) for fold in task.folds
    ]
    losses, metrics = np.array(scores).T
    return _Result(full_fit, support, seconds, losses, metrics)


def _held_out_scores(fitted: Any, task: _Task, fold: Fold) -> tuple[float, float]:
    """The loss on a fold's held-out rows, and the outcome's further metric there or NaN."""
    rows, family, outcome = task.rows, task.family, task.outcome

    def predict(part: Ints) -> Any:
        if outcome.has_probabilities:
            return fitted.predict_proba(task.X_at(part))
        # held_out_loss adds the offset, so the prediction must leave it out.
        takes_offset = "offset" in task.per_row and "offset" in signature(fitted.predict).parameters
        return fitted.predict(task.X_at(part), **({"offset": 0} if takes_offset else {}))

    loss = held_out_loss(rows, fold, family, lambda part: family.link(predict(part))[:, None])[0]
    if outcome.metric_name is None:
        return loss, np.nan
    return loss, outcome.metric(rows.y[fold.test], predict(fold.test), rows.weights[fold.test])


def _jaccard_index(first: Mask, second: Mask) -> float:
    """The features in both supports, over those in either. It is one if both are empty."""
    n_either = (first | second).sum()
    return (first & second).sum() / n_either if n_either else 1.0


def _tabulate(results: dict[str, _Result | str], task: _Task, truth: Floats | None) -> Comparison:
    """Make the table. A method that could not run has its reason in place of a result."""
    ran = {name: result for name, result in results.items() if isinstance(result, _Result)}
    weights = [task.rows.weights[fold.test].sum() for fold in task.folds]

    def column(measure: Any) -> Floats:
        return np.array([measure(ran[name]) if name in ran else np.nan for name in results], float)

    def overlap_with(support: Mask) -> Floats:
        return column(lambda fit: _jaccard_index(support, fit.support))

    missing = np.full(len(results), np.nan)
    overlaps = {name: overlap_with(result.support) for name, result in ran.items()}
    columns: dict[str, Any] = {
        "method": list(results),
        "error": column(lambda fit: over_folds(fit.losses, weights)[0]),
        "se": column(lambda fit: over_folds(fit.losses, weights)[1]),
    }
    if (metric_name := task.outcome.metric_name) is not None:
        columns[metric_name] = column(lambda fit: task.outcome.mean_metric(fit.metrics, weights))
    columns["features"] = column(lambda fit: fit.support.sum())
    columns["overlap"] = next(iter(overlaps.values()), missing)
    columns["seconds"] = column(lambda fit: fit.seconds)
    if truth is not None:
        columns["sse"] = column(lambda fit: np.sum((fit.estimator.coef_ - truth) ** 2))
        columns["correct_zeros"] = column(lambda fit: np.sum(~fit.support & ~non_zero(truth)))
        columns["correct_nonzeros"] = column(lambda fit: np.sum(fit.support & non_zero(truth)))
    columns["status"] = ["ok" if name in ran else results[name] for name in results]

    table = Comparison(columns, f"Held-out {task.family.loss_name} over {len(weights)} folds")
    table.overlap = np.array([overlaps.get(name, missing) for name in results])
    table.fold_errors = np.array(
        [column(lambda fit, f=f: fit.losses[f]) for f in range(len(weights))]
    ).T
    table.estimators = {name: result.estimator for name, result in ran.items()}
    return table
