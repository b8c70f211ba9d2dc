"""Cross-validating a submodel: the average and its projections are made again in every fold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from hsreg._data.rows import Rows
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.cross_validated.folds import Fold, held_out_loss, make_folds, over_folds, stretches
from hsreg._fit.untuned.driver import fit_outcome
from hsreg._fit.untuned.submodels.path import submodel_path, with_whole_columns
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_block
from hsreg._input.vectors import as_weights
from hsreg._util.parallel import run_tasks
from hsreg._util.stopwatch import Stopwatch
from hsreg._util.typing import Floats, InputColumns, Ints, Watcher


@dataclass(frozen=True)
class HeldOut:
    losses: Floats  # Shape (fold, size).
    weights: list[float]  # Each fold's held-out weight.
    chosen: list[list[InputColumns]]  # By fold and then by size.

    @property
    def size(self) -> int:
        """The smallest size whose loss is within a paired standard error of the least."""
        best = over_folds(self.losses, self.weights)[0].argmin()
        excess, errors = over_folds(self.losses - self.losses[:, [best]], self.weights)
        return int(np.argmax(excess <= errors))

    def frequency(self, size: int, n_features: int) -> Floats:
        """Return the share of folds that chose each input column at this size."""
        columns = np.concatenate([fold[size] for fold in self.chosen])
        return np.bincount(columns, minlength=n_features) / len(self.chosen)


def cross_validate(
    estimator: Untuned,
    fit: OutcomeFit,
    inputs: dict[str, Any],
    cv: Any,
    largest: int,
    n_jobs: int | None,
) -> HeldOut:
    """`inputs` are the arguments that gave `fit`."""
    rows, family = fit.task.data, fit.task.model.family
    if not isinstance(rows, Rows):
        raise ValueError("cv needs the rows in memory, not tall Dask data. Call X.compute().")
    subjects = fit.noise.study.subjects
    groups, times = subjects.cluster if subjects.are_given else None, subjects.design.times
    if (sets := family.inseparable_sets(rows.y)) is not None:
        groups = sets
    if groups is None and times is not None and isinstance(cv, int | np.integer):
        groups = stretches(times, int(cv))
    folds = make_folds(cv, rows, groups, family, estimator.random_state)
    tasks = [(estimator, inputs, rows.weights, fold, largest) for fold in folds]
    results = run_tasks(_in_fold, tasks, n_jobs, iterations=1, progress=None, label="Folds")
    weights = [float(rows.weights[fold.test].sum()) for fold in folds]
    return HeldOut(np.array([losses for losses, _ in results]), weights, [c for _, c in results])


def _in_fold(
    estimator: Untuned,
    inputs: dict[str, Any],
    scoring_weights: Floats,
    fold: Fold,
    largest: int,
    watcher: Watcher | None,
) -> tuple[Floats, list[InputColumns]]:
    """Return the held-out loss and the chosen columns at each size."""
    if watcher is not None:
        watcher(0)
    # Held-out rows get the weight zero, so that no form of X is copied. The other rows keep the
    # user's own weights, on which the estimator puts any class weights.
    n = len(scoring_weights)
    weights = as_weights(inputs.get("sample_weight"), n) * np.bincount(fold.train, minlength=n)
    reader = clone(estimator).set_params(probabilities=False)
    task = reader._read(**inputs | {"sample_weight": weights})
    fit = with_whole_columns(fit_outcome(task, Stopwatch()))
    problem, rows, path = fit.search.problem, task.data, submodel_path(fit, largest)
    assert isinstance(rows, Rows)
    fits = [path.at(size) for size in range(largest + 1)]
    parts = [problem.in_user_units(each.columns, each.coef, each.unpenalized) for each in fits]
    family, X, group_variance = task.model.family, rows.X, float(fit.search.variances.sum())

    def predict(held_out: Ints) -> Floats:
        etas = [dense_block(X, held_out, columns) @ coef.T + b for columns, coef, b in parts]
        return family.marginal(np.stack(etas, axis=1), group_variance)

    losses = held_out_loss(replace(rows, weights=scoring_weights), fold, family, predict)
    encoding = task.columns.encoding
    chosen = (encoding.input_positions(np.unique(problem.parents[part[0]])) for part in parts)
    return losses, list(map(encoding.with_margins, chosen))
