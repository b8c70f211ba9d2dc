"""Cross-validating a submodel: the average and its projections are made again in every fold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from hsreg._data.rows import Rows
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.cross_validated.folds import Fold, held_out_loss, make_folds, over_folds
from hsreg._fit.untuned.driver import UntunedFit
from hsreg._fit.untuned.submodels import find_submodels, with_whole_columns
from hsreg._input.matrices import dense_block
from hsreg._util.parallel import run_tasks
from hsreg._util.typing import Floats, Ints, MatrixLike, Watcher


@dataclass(frozen=True)
class HeldOut:
    losses: Floats  # (fold, size)
    weights: list[float]  # of the folds
    chosen: list[list[Ints]]  # X's columns, by fold and size

    @property
    def size(self) -> int:
        """The smallest whose loss is within a standard error of the least, on the same folds."""
        best = over_folds(self.losses, self.weights)[0].argmin()
        gaps, errors = over_folds(self.losses - self.losses[:, [best]], self.weights)
        return int(np.argmax(gaps <= errors))

    def frequency(self, size: int, n_features: int) -> Floats:
        columns = np.concatenate([fold[size] for fold in self.chosen])
        return np.bincount(columns, minlength=n_features) / len(self.chosen)


def cross_validate(
    estimator: Untuned,
    fit: UntunedFit,
    inputs: dict[str, Any],
    cv: Any,
    largest: int,
    n_jobs: int | None,
) -> HeldOut:
    """`inputs` are the arguments that gave `fit`."""
    rows, subjects = fit.data, fit.noise.subjects
    if not isinstance(rows, Rows) or subjects is None:
        raise ValueError("cv needs the rows in memory, not tall Dask data. Call X.compute().")
    groups, times = subjects.cluster if subjects.are_given else None, subjects.design.times
    if subjects.design.is_matched:
        groups = rows.y["stratum"]
    if groups is None and times is not None and isinstance(cv, int | np.integer):
        # Neighbours in time would give each other away, so each fold is one stretch.
        groups = np.argsort(np.argsort(times, kind="stable")) * cv // len(times)
    folds = make_folds(cv, rows, groups, fit.search.problem.model.family, estimator.random_state)
    tasks = [(estimator, inputs, rows.weights, fold, largest) for fold in folds]
    results = run_tasks(_in_fold, tasks, n_jobs, iterations=1, progress=None, label="Folds")
    weights = [float(rows.weights[fold.test].sum()) for fold in folds]
    return HeldOut(np.array([losses for losses, _ in results]), weights, [c for _, c in results])


def _in_fold(
    estimator: Untuned,
    inputs: dict[str, Any],
    weights: Floats,
    fold: Fold,
    largest: int,
    watcher: Watcher | None,
) -> tuple[Floats, list[Ints]]:
    """Held-out rows get the weight zero, so that no form of X is copied."""
    if watcher is not None:
        watcher(0)
    own = clone(estimator).set_params(probabilities=False)
    training = weights * np.bincount(fold.train, minlength=len(weights))
    fit = with_whole_columns(own._fit_rows(**inputs | {"sample_weight": training}))
    assert isinstance(fit.data, Rows)
    problem, rows, found = fit.search.problem, fit.data, find_submodels(fit, largest)
    fits = [found.at(size) for size in range(largest + 1)]
    parts = [problem.in_user_units(each.columns, each.coef, each.free) for each in fits]
    family, X = problem.model.family, rows.X

    def predict(held: Ints) -> Floats:
        return np.stack([_eta(own, X, held, *part) for part in parts], axis=1)

    losses = held_out_loss(replace(rows, weights=weights), fold, family, predict)
    return losses, [
        own._encoding.input_positions(np.unique(problem.owners[part[0]])) for part in parts
    ]


def _eta(
    model: Untuned, X: MatrixLike, rows: Ints, columns: Ints, coef: Floats, intercept: Floats
) -> Floats:
    eta = dense_block(X, rows, columns) @ coef.T + intercept
    return model._family.over_groups(eta, model._facts.group_variance)
