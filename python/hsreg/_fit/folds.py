"""Cross-validation folds from a number, a splitter or a list of splits."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn import model_selection

from hsreg._data.rows import Rows
from hsreg._input.vectors import as_column
from hsreg._model.families import Family
from hsreg._util.arguments import check_count
from hsreg._util.typing import Floats, Ints, Seed


class Fold(NamedTuple):
    train: Ints
    test: Ints


def make_folds(
    cv: Any, rows: Rows, groups: ArrayLike | None, family: Family, random_state: Seed
) -> list[Fold]:
    everyone, strata = np.arange(len(rows.y)), family.strata(rows.y)
    labels = None if groups is None else as_column(groups, "groups", len(everyone))
    if isinstance(cv, Integral):
        splits = _shuffled_splits(check_count(cv, "cv", 2), rows, labels, strata, random_state)
    else:
        splitter = model_selection.check_cv(cv, rows.y, classifier=strata is not None)
        splits = splitter.split(rows.X, rows.y, labels)
    try:
        folds = [Fold(everyone[train], everyone[test]) for train, test in splits]
    except IndexError as error:
        raise ValueError(f"cv must give row positions of X ({error}).") from None
    folds = [fold for fold in folds if rows.weights[fold.test].any()]
    if not folds:
        raise ValueError("cv holds out no row of positive weight. Pass a number or a splitter.")
    for number, fold in enumerate(folds):
        train = fold.train[rows.weights[fold.train] > 0]
        if len(train if strata is None else np.unique(strata[train])) < 2:
            lack = "fewer than two samples" if strata is None else "one class"
            raise ValueError(
                f"Fold {number} has {lack} to train on. Use more rows or other folds, or the "
                "estimator without cross-validation."
            )
    return folds


def over_folds(values: Floats, weights: list[float]) -> tuple[Floats, Floats]:
    """The weighted mean along the first axis, and its standard error."""
    mean = np.average(values, axis=0, weights=weights)
    variance = np.average((values - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance / max(1, len(values) - 1))


def _shuffled_splits(
    n_folds: int, rows: Rows, groups: Any, strata: Ints | None, random_state: Seed
) -> list[tuple[Ints, Ints]]:
    """Among the rows of positive weight, with fewer folds where the data cannot fill them."""
    used = np.flatnonzero(rows.weights)
    stratify = strata is not None
    y = used if strata is None else strata[used]
    if isinstance(random_state, np.random.Generator):
        random_state = int(random_state.integers(2**32))
    most = int(np.bincount(y).min()) if stratify else len(y)
    if groups is not None:
        groups = groups[used]
        if (n_groups := len(np.unique(groups))) < 2:
            raise ValueError("groups has one value, so no group can be held out. Leave it out.")
        most = min(most, n_groups)
    kinds = {
        (False, False): model_selection.KFold,
        (False, True): model_selection.GroupKFold,
        (True, False): model_selection.StratifiedKFold,
        (True, True): model_selection.StratifiedGroupKFold,
    }
    if most < 2:
        raise ValueError("One class has 1 sample, but cross-validation needs two of each class.")
    kind = kinds[stratify, groups is not None]
    splitter = kind(min(n_folds, most), shuffle=True, random_state=random_state)
    return [(used[train], used[test]) for train, test in splitter.split(y, y, groups)]
