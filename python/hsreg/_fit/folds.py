"""Cross-validation folds from a number, a splitter, a list of splits or a label for each row."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import model_selection
from sklearn.utils import check_random_state

from hsreg._data.rows import Rows
from hsreg._input.vectors import as_column, as_vector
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
    elif hasattr(cv, "__len__") and not isinstance(cv, str) and np.isscalar(next(iter(cv), None)):
        splits = _labelled_splits(as_column(cv, "cv", len(everyone)))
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


def _labelled_splits(labels: NDArray[Any]) -> list[tuple[Ints, Ints]]:
    """A fold for each label, as with R's foldid."""
    if not all(isinstance(label, str) for label in labels):
        labels = as_vector(labels, "cv", len(labels))
    if len(distinct := np.unique(labels)) < 2:
        raise ValueError("cv gives every row the same fold label. Give at least two labels.")
    return [(np.flatnonzero(labels != d), np.flatnonzero(labels == d)) for d in distinct]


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
    if most < 2:
        raise ValueError("One class has 1 sample, but cross-validation needs two of each class.")
    n_folds = min(n_folds, most)
    if stratify and groups is not None:
        # This splitter's own shuffle loses the strata in scikit-learn 1.6, so shuffle the labels.
        order = check_random_state(random_state).permutation(n_groups)
        groups = order[np.unique(groups, return_inverse=True)[1]]
        splitter = model_selection.StratifiedGroupKFold(n_folds)
    else:
        plain = model_selection.KFold if groups is None else model_selection.GroupKFold
        kind = model_selection.StratifiedKFold if stratify else plain
        splitter = kind(n_folds, shuffle=True, random_state=random_state)
    return [(used[train], used[test]) for train, test in splitter.split(y, y, groups)]
