"""Choosing the noise model: how the rows depend on each other, its tails, and what to leave out.

A likelihood that understates the noise makes the search buy features to explain the misfit. So the
search runs under the plainest noise model, and again whenever its residuals call for another.
"""

from dataclasses import replace

import numpy as np

from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.search.influence import constant_without, influence_on
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under, weighted_study
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.study.subjects import Subjects
from hsreg._input.lazy import block_slices
from hsreg._model.problem import Model, SeparationError, TooFewSamples
from hsreg._util.memory import require_memory
from hsreg._util.typing import ExpandedColumns

# Below this, a random intercept weighs differences within groups at most a third more than usual.
_NOTABLE_CORRELATION = 0.25
# These log odds favour a random intercept if the user gave the groups, and else count against it.
_DESIGN_LOG_ODDS = 2
_SMALL_COPY_BYTES = 2**25  # A copy of 32 MB burdens no machine's memory.
_FEW_COLUMNS = 200  # The search's working set holds its own copies of this many columns anyway.
# A block that is copied takes 1 MB, a common L2 cache, but has enough rows to fill its cache lines.
_COPIED_ENTRIES, _MIN_COPIED_ROWS = 2**17, 64


def choose_noise(
    data: Rows | SufficientStatistics,
    model: Model,
    subjects: Subjects | None,
    rule: NoiseRule,
    settings: SearchSettings,
) -> tuple[NoiseModel, Search]:
    """Return the noise model that the data call for, and the search under it."""
    if isinstance(data, SufficientStatistics):
        noise = NoiseModel(data, rule.known_scale)
        return noise, search_under(noise, model, settings)
    assert subjects is not None
    rows, none = _in_column_order(data, model), np.empty(0, np.intp)
    found = _choose_dependence(rows, model, subjects, rule, settings, none)
    return without_influential_rows(*found, model, subjects, rule, settings) or found


def without_influential_rows(
    noise: NoiseModel,
    search: Search,
    model: Model,
    subjects: Subjects,
    rule: NoiseRule,
    settings: SearchSettings,
) -> tuple[NoiseModel, Search] | None:
    """Leave out the rows on which a term of the best mode rests. Return None if there are none.

    Such a row may be what called for heavy tails or a random intercept, so the noise is chosen
    afresh, from the `subjects` as they were before any choice.
    """
    found = None
    while rule.allows_for_outliers:
        study, influenced = noise.study, noise.influenced_terms
        influence = influence_on(search, study.rows)
        # A term that is selected again without its row does not rest on one, whatever its next
        # row's leverage. So a column of doses that rise tenfold loses only the highest.
        is_lone = influence.is_lone & ~np.isin(influence.terms, influenced)
        if not is_lone.any():
            break
        try:
            # To leave out a rare indicator's row would only cut off the noise's tail.
            constant = constant_without(search, study.rows, influence.rows[is_lone])
            is_lone &= ~np.isin(influence.terms, constant)
            left_out = np.union1d(study.subjects.influential_rows, influence.rows[is_lone])
            fewer = replace(subjects, influential_rows=left_out)
            lone = np.union1d(noise.lone_columns, constant)
            noise, search = _choose_dependence(study.given, model, fewer, rule, settings, lone)
        except (SeparationError, TooFewSamples):  # No model can be fitted without those rows.
            break
        noise = replace(noise, influenced_terms=np.union1d(influenced, influence.terms[is_lone]))
        found = noise, search
    return found


def _choose_dependence(
    rows: Rows,
    model: Model,
    subjects: Subjects,
    rule: NoiseRule,
    settings: SearchSettings,
    lone_columns: ExpandedColumns,
) -> tuple[NoiseModel, Search]:
    """Take clusters as one observation each, as random intercepts, or as independent rows."""
    # Cross-products hold one set of weights, and the estimates may need a second.
    model = replace(model, condense=subjects.are_independent_rows)

    def noise_of(subjects: Subjects) -> NoiseModel:
        return NoiseModel(weighted_study(subjects, rows), rule.known_scale, lone_columns)

    if subjects.has_few_replicates:
        subjects = subjects.collapsed()
    else:
        subjects = subjects.collapsed_where_y_is_constant(rows)
    noise, search = rule.search(noise_of(subjects), model, settings)
    if noise.dependence is None or subjects.design.times is not None or subjects.is_collapsed:
        return noise, search
    if not subjects.are_given and not search.variances.any():
        # The clusters were only alike in X, as the runs of a designed experiment are.
        unclustered = replace(subjects, cluster=np.arange(len(subjects.cluster)))
        return rule.search(noise_of(unclustered), model, settings)
    if search.variance_shares[0] < _NOTABLE_CORRELATION:
        return noise, search
    return _if_better(noise_of(subjects.collapsed()), search, model, rule) or (noise, search)


def _if_better(
    collapsed: NoiseModel, search: Search, model: Model, rule: NoiseRule
) -> tuple[NoiseModel, Search] | None:
    """Count each cluster as one observation, if that beats the random intercept behind `search`.

    The closer the correlation is to one, the more a random intercept trusts differences within
    groups. Between replicates those are errors of measurement, which would hide every effect.
    """
    are_given, settings = collapsed.study.subjects.are_given, search.settings
    needed = search.log_odds_to_null + (_DESIGN_LOG_ODDS if are_given else -_DESIGN_LOG_ODDS)
    try:
        # A quick search under normal noise can rule it out, unless outliers would swamp that.
        if (
            are_given
            and not search.has_heavy_tails
            and search_under(collapsed, model, settings, quick=True).log_odds_to_null < needed
        ):
            return None
        noise, other = rule.search(collapsed, model, settings)
    except (SeparationError, TooFewSamples):
        return None
    return (noise, other) if other.log_odds_to_null > needed else None


def _in_column_order(rows: Rows, model: Model) -> Rows:
    """Return the rows with X in column order, where a copy is small or is repaid.

    Newton's steps read a few columns many times, and several classes read them for each class.
    """
    X, family = rows.X, model.family
    if not isinstance(X, np.ndarray) or X.strides[0] == X.itemsize:
        return rows
    is_narrow = X.shape[1] <= _FEW_COLUMNS and not family.is_quadratic
    if family.n_outputs == 1 and (
        X.itemsize == 1 or not (is_narrow or X.nbytes <= _SMALL_COPY_BYTES)
    ):
        return rows
    require_memory(X.nbytes, "Copying X into column order", "Store X in Fortran order.")
    copy = np.empty(X.shape, X.dtype, order="F")
    # NumPy would read the whole of X for each column, whereas a block of rows stays in the cache.
    entries = max(_COPIED_ENTRIES, _MIN_COPIED_ROWS * X.shape[1])
    for part in block_slices(len(X), X.shape[1], entries):
        copy[part] = X[part]
    return replace(rows, X=copy)
