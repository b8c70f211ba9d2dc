"""Cross-validating a whole procedure."""

import re
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hsreg._data.variants import distinct_names
from hsreg._fit.cross_validated.folds import Fold
from hsreg._model.families.base import Family
from hsreg._util.notices import warn
from hsreg._util.parallel import core_threads, run_tasks
from hsreg._util.typing import Floats, Ints, MatrixLike, Watcher
from hsreg._validation import measures
from hsreg._validation.measures import HeldOut, Measure
from hsreg._validation.procedure import FoldFit, Procedure
from hsreg._validation.result import Validation
from hsreg._validation.study import Study, read_study

_LEVEL = 0.95


def validate(
    estimator: Any, X: MatrixLike, y: ArrayLike, *, cv: Any = 10, **fit_params: Any
) -> Validation:
    """Measure how well a procedure predicts, by repeating all of it, selection too, in each fold.

    It reports the AUC, R squared or concordance, the loss and the calibration slope, each with an
    interval. With unpenalised columns, it also reports the gain over those alone.

    Parameters
    ----------
    estimator : an hsreg estimator, a `Submodel`, or a pipeline that holds one
        It is cloned, and stays as it is. Its ``random_state`` shuffles the folds, and its
        ``n_jobs`` of them run at once.
    X, y : as for the estimator's ``fit``
    cv : int, splitter, iterable of splits or fold labels, default=10
        A number of folds keeps groups, matched sets and copies of a row together, and with
        ``order``, stretches of time. No row may be held out twice.
    **fit_params
        The other arguments of ``fit``, such as ``groups``, ``sample_weight`` or ``offset``. In a
        pipeline they go to hsreg's step, unless they name another, as in ``scale__sample_weight``.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_diabetes_quadratic(as_frame=True)
    >>> result = hsreg.validate(hsreg.HorseshoeRegression(), data.X, data.y, cv=5)
    >>> result.summary()["measure"].tolist()
    ['R squared', 'mean squared error', 'calibration slope']
    """
    procedure = Procedure(estimator)
    arguments = procedure.own_arguments(fit_params)
    X = X if hasattr(X, "shape") else np.asarray(X)
    if sparse.issparse(X) and X.format != "csc":  # Not every format can give a fold's rows.
        X = X.tocsr()
    study = read_study(procedure, X, y, cv, arguments)
    fits = _fit_folds(procedure, X, y, arguments, study)

    family, rows, folds = study.family, study.rows, np.full(len(study.rows.y), -1)
    for number, fold in enumerate(study.folds):
        folds[fold.test] = number
    used = np.flatnonzero((folds >= 0) & (rows.weights > 0))
    data = HeldOut(
        family, rows.y[used], rows.weights[used], rows.offset[used], study.clusters[used]
    )
    etas = _comparable([fit.eta for fit in fits], study)
    eta = _pooled(etas, folds, used)
    found = [measures.discrimination(data, eta), measures.mean_loss(data, eta)]
    # Where no fold chose anything, the predictions differ only by chance, and have no slope.
    has_features = any(fit.chosen for fit in fits)
    found.append(measures.calibration_slope(data, eta if has_features else np.zeros_like(eta)))
    if baselines := [fit.baseline_eta for fit in fits if fit.baseline_eta is not None]:
        found += _gains(data, found, _pooled(_comparable(baselines, study), folds, used))
    inflation = measures.variance_inflation([each[used] for each in etas], data.weights)

    whole = measures.with_offset(eta, data.offset)
    predictions = np.full((len(folds), *eta.shape[1:]), np.nan)
    predictions[used] = family.mean(whole)
    counts = Counter(dict.fromkeys(distinct_names(study.names), 0))
    counts.update(name for fit in fits for name in fit.chosen)
    return Validation(
        predictions,
        folds,
        np.array(list(counts), object),
        np.array(list(counts.values())) / len(fits),
        study.classes,
        _title(procedure, study, data),
        _table(found, inflation, data),
        (*_notes_on_empty_folds(fits), *_notes(found, has_features)),
        {"weights": data.weights, "eta": whole.reshape(len(used), -1)}
        | family.observed_and_expected(data.y, whole, data.weights),
    )


def _fit_folds(
    procedure: Procedure, X: MatrixLike, y: Any, arguments: dict[str, Any], study: Study
) -> list[FoldFit]:
    """Fit the folds side by side, and repeat each kind of warning once."""
    tasks = [(procedure, X, y, arguments, fold, study.family, study.names) for fold in study.folds]
    n_jobs = procedure.step.n_jobs or procedure.linear.n_jobs or core_threads(None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = run_tasks(_fit_fold, tasks, n_jobs, iterations=1, progress=None, label="Folds")
    kinds = {re.sub(r"[\d.,]+", "", str(each.message)): each for each in caught}
    for each in kinds.values():
        warn(f"In a fold: {each.message}", each.category)
    return fits


def _fit_fold(
    procedure: Procedure,
    X: MatrixLike,
    y: Any,
    arguments: dict[str, Any],
    fold: Fold,
    family: Family,
    names: list[str],
    watcher: Watcher | None,
) -> FoldFit:
    if watcher is not None:
        watcher(0)
    return procedure.fit_fold(X, y, arguments, fold.train, family, names)


def _comparable(etas: list[Floats], study: Study) -> list[Floats]:
    """Without an intercept, each fold's predictor is measured from its training rows' average."""
    if not study.family.ignores_intercept:
        return etas
    weights = study.rows.weights
    return [
        eta - np.average(eta[fold.train], weights=weights[fold.train])
        for eta, fold in zip(etas, study.folds, strict=True)
    ]


def _pooled(etas: list[Floats], folds: Ints, used: Ints) -> Floats:
    return np.asarray(np.array(etas)[folds[used], used])


def _gains(data: HeldOut, found: list[Measure], baseline: Floats) -> list[Measure]:
    """Return the measures of the unpenalised columns alone, and the paired gains over them."""
    (ours, our_loss), theirs = found[:2], measures.discrimination(data, baseline)
    their_loss = measures.mean_loss(data, baseline)
    return [
        replace(theirs, name=f"{theirs.name} of the unpenalized alone"),
        ours.less(theirs, f"gain in {ours.name}"),
        their_loss.less(our_loss, f"gain in {our_loss.name}"),
    ]


def _table(found: list[Measure], inflation: float, data: HeldOut) -> dict[str, Any]:
    # The clusters of the rarer outcome are a cautious sample size for a measure of ranks.
    strata = data.family.fold_strata(data.y)
    strata = np.zeros(len(data.y), np.intp) if strata is None else strata
    size = min(len(np.unique(data.clusters[strata == each])) for each in np.unique(strata))
    low, high = np.array([measure.interval(_LEVEL, inflation, size) for measure in found]).T
    names, values = [m.name for m in found], np.array([m.value for m in found])
    return {"measure": np.array(names, object), "value": values, "low": low, "high": high}


def _title(procedure: Procedure, study: Study, data: HeldOut) -> str:
    name, n_clusters = type(procedure.linear).__name__, len(np.unique(data.clusters))
    name = name if procedure.step is procedure.linear else f"a Submodel of {name}"
    clusters = f" in {n_clusters:,} independent sets" if n_clusters < len(data.y) else ""
    return (
        f"Validation of {name}: {len(data.y):,} held-out rows{clusters}, {len(study.folds)} folds"
    )


def _notes_on_empty_folds(fits: list[FoldFit]) -> tuple[str, ...]:
    if not 0 < (count := sum(fit.is_empty for fit in fits)) < len(fits):
        return ()
    return (
        f"In {count} of the {len(fits)} folds no feature was selected. Any signals are barely "
        "detectable, so a fit to all the rows may predict better than these intervals allow. "
        "More folds come closer to that fit.",
    )


def _notes(found: list[Measure], has_features: bool) -> tuple[str, ...]:
    if not has_features:
        return ("Faint signals may still help prediction: validate with average=True.",)
    if np.isnan(found[2].value):
        return ("The calibration slope has no finite estimate, as when classes are separated.",)
    return (
        "A calibration slope under one says that the predictions are too extreme, and one over "
        "one that they are too cautious.",
    )
