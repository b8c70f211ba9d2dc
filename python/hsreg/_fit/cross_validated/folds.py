"""Cross-validation folds from a number, a splitter, a list of splits or a label for each row."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn import model_selection
from sklearn.utils import check_random_state

from hsreg._data.hashing import first_equal
from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._input.names import row_number
from hsreg._input.vectors import as_codes, as_column
from hsreg._model.families.base import Family
from hsreg._util.arguments import check_count
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints, Seed

# In fewer columns, rows lie close together by chance, and a fit cannot memorise them anyway.
_FEWEST_COLUMNS_FOR_NEAR_COPIES = 20
_LONE_CLASS = "One class has 1 sample, but cross-validation needs two of each class."


class Fold(NamedTuple):
    train: Ints
    test: Ints


def make_folds(
    cv: Any, rows: Rows, groups: ArrayLike | None, family: Family, random_state: Seed
) -> list[Fold]:
    """A number of folds keeps `groups` together, and also copies and near copies of a row."""
    everyone, copies = np.arange(len(rows.y)), copies_of(rows, family)
    labels = None if groups is None else as_column(groups, "groups", len(everyone))
    if isinstance(cv, Integral):
        count, joined = check_count(cv, "cv", 2), _joined(labels, copies, rows.weights)
        if isinstance(random_state, np.random.Generator):
            random_state = int(random_state.integers(2**32))
        if joined is None:
            splits = _shuffled_splits(count, rows, labels, family, random_state)
        else:
            splits = _dealt_splits(count, rows, joined, family, random_state)
    elif hasattr(cv, "__len__") and not isinstance(cv, str) and np.isscalar(next(iter(cv), None)):
        splits = _labelled_splits(as_column(cv, "cv", len(everyone)))
    else:
        splitter = model_selection.check_cv(cv, rows.y, classifier=family.has_classes)
        splits = splitter.split(rows.X, rows.y, labels)
    try:
        folds = [Fold(everyone[train], everyone[test]) for train, test in splits]
    except IndexError as error:
        raise ValueError(f"cv must give row positions of X ({error}).") from None
    folds = [fold for fold in folds if rows.weights[fold.test].any()]
    if not folds:
        raise ValueError("cv holds out no row of positive weight. Pass a number or a splitter.")
    for number, fold in enumerate(folds):
        if lack := family.why_unfittable(rows.y[fold.train[rows.weights[fold.train] > 0]]):
            raise ValueError(
                f"Fold {number} has {lack} to train on. Use more rows or other folds, or the "
                "estimator without cross-validation."
            )
    _warn_of_split_copies(folds, copies)
    return folds


def copies_of(rows: Rows, family: Family) -> Ints:
    """For each row, the first of those that must stay with it."""
    found = find_replicates(rows, family.response_columns(rows.y))
    return found.copy if rows.X.shape[1] < _FEWEST_COLUMNS_FOR_NEAR_COPIES else found.cluster


def _joined(groups: NDArray[Any] | None, copies: Ints, weights: Floats) -> Ints | None:
    """Codes shared by rows that groups and copies link. None if copies add no link, or link all."""
    n = len(copies)
    if (copies == np.arange(n)).all():
        return None
    leaders = np.arange(n) if groups is None else first_equal(as_codes(groups, "groups", n)[1])
    if (leaders == leaders[copies]).all():
        return None
    joined = linked([leaders, copies])
    return joined if len(np.unique(joined[weights > 0])) > 1 else None


def linked(codes: list[Ints]) -> Ints:
    """Return codes shared by the rows that any of these codings links, even indirectly."""
    firsts, n = [first_equal(each) for each in codes], len(codes[0])
    pairs = np.tile(firsts[0], len(codes)), np.concatenate(firsts)
    links = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(n, n))
    components: Ints = connected_components(links, directed=False)[1]
    return components[firsts[0]]


def stretches(times: Floats, count: int) -> Ints:
    """Return codes for stretches of time, since neighbours in time would give each other away."""
    return np.argsort(np.argsort(times, kind="stable")) * count // len(times)


def _warn_of_split_copies(folds: list[Fold], copies: Ints) -> None:
    repeated, leaked = np.bincount(copies)[copies] > 1, np.zeros(len(copies), bool)
    if not repeated.any():
        return
    for train, test in folds:
        leaked[test] |= repeated[test] & np.isin(copies[test], copies[train])
    if leaked.any():
        warn(
            f"{leaked.sum()} held-out rows, such as row {row_number(leaked.argmax())}, have a copy "
            "or near copy among their fold's training rows, so the held-out error flatters large "
            "models. Pass a number as cv, and no groups that part the copies, to keep them "
            "together."
        )


def held_out_loss(
    rows: Rows, fold: Fold, family: Family, predictor: Callable[[Ints], Floats]
) -> Floats:
    """The loss per unit of held-out weight, of each fit. `predictor` gives eta (row, fit).

    A loss that couples the rows is that of all of them less that of the training rows (Verweij and
    van Houwelingen 1993), since the held-out rows alone make poor risk sets.
    """

    def loss(part: Ints, eta: Floats) -> Floats:
        offset = rows.offset[part].reshape(-1, *[1] * (eta.ndim - 1))
        return family.loss(rows.y[part], eta + offset, rows.weights[part])

    test = fold.test[rows.weights[fold.test] > 0]
    if not family.is_sum_over_rows:
        eta = predictor(both := np.concatenate([fold.train, test]))
        total = loss(both, eta) - loss(fold.train, eta[: len(fold.train)])
    else:
        blocks = np.array_split(test, 1 + len(test) // 4096)
        total = np.sum([loss(block, predictor(block)) for block in blocks], axis=0)
    return total / rows.weights[test].sum()


def over_folds(values: Floats, weights: list[float]) -> tuple[Floats, Floats]:
    """The weighted mean along the first axis, and its standard error."""
    mean = np.average(values, axis=0, weights=weights)
    variance = np.average((values - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance / max(1, len(values) - 1))


def _labelled_splits(labels: NDArray[Any]) -> list[tuple[Ints, Ints]]:
    """A fold for each label, as with R's foldid."""
    labels = as_codes(labels, "cv", len(labels))[1]
    if len(distinct := np.unique(labels)) < 2:
        raise ValueError("cv gives every row the same fold label. Give at least two labels.")
    return [(np.flatnonzero(labels != d), np.flatnonzero(labels == d)) for d in distinct]


def _dealt_splits(
    n_folds: int, rows: Rows, clusters: Ints, family: Family, random_state: Seed
) -> list[tuple[Ints, Ints]]:
    """Each cluster, largest first, joins the fold with the fewest rows of its rarest stratum.

    scikit-learn's stratified splitter takes seconds on thousands of clusters.
    """
    used = np.flatnonzero(rows.weights)
    codes, strata = (
        np.unique(clusters[used], return_inverse=True)[1],
        family.fold_strata(rows.y[used]),
    )
    strata = np.zeros_like(codes) if strata is None else strata
    counts = sparse.coo_array((np.ones(len(used)), (codes, strata))).toarray()
    counts = counts[:, np.argsort(counts.sum(axis=0), kind="stable")]
    n_folds = min(n_folds, int(np.count_nonzero(counts, axis=0).min()))
    if n_folds < 2:
        raise ValueError(f"{_LONE_CLASS} Copies of a row count as one.")
    order = check_random_state(random_state).permutation(len(counts))
    order = order[np.argsort(-counts.sum(axis=1)[order], kind="stable")]
    rarest, fold_of = (counts > 0).argmax(axis=1), np.empty(len(counts), np.intp)
    held = np.zeros((n_folds, counts.shape[1]))
    for cluster in order[np.argsort(rarest[order], kind="stable")].tolist():
        fold_of[cluster] = fold = held[:, rarest[cluster]].argmin()
        held[fold] += counts[cluster]
    return [(used[train], used[test]) for train, test in _labelled_splits(fold_of[codes])]


def _shuffled_splits(
    n_folds: int, rows: Rows, groups: Any, family: Family, random_state: Seed
) -> list[tuple[Ints, Ints]]:
    """Among the rows of positive weight, with fewer folds where the data cannot fill them."""
    used = np.flatnonzero(rows.weights)
    strata = family.fold_strata(rows.y[used])
    stratify, y = strata is not None, used if strata is None else strata
    most = int(np.bincount(y).min()) if stratify else len(y)
    if groups is not None:
        groups = groups[used]
        if (n_groups := len(np.unique(groups))) < 2:
            raise ValueError("groups has one value, so no group can be held out. Leave it out.")
        most = min(most, n_groups)
    if most < 2:
        raise ValueError(_LONE_CLASS)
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
