"""The record of what a fit did with its data, and the sds of its columns."""

import numpy as np

from hsreg._fit.least_squares import standardised
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Problem
from hsreg._posterior.procedure import Procedure
from hsreg._util.typing import EncodedColumns, Floats


def procedure_of(fit: OutcomeFit) -> Procedure:
    task, noise, problem = fit.task, fit.noise, fit.search.problem
    model, as_input, p = task.model, task.columns.encoding.input_positions, problem.n_encoded
    study = noise.study if noise.has_rows else None
    subjects = None if study is None else study.subjects
    source = "cross-products" if problem.correlations is None else "summary statistics"
    weights = None
    if study is not None and subjects is not None:
        source, counts = "rows", subjects.counts[subjects.counts > 0]
        if subjects.has_uneven_importance and not subjects.n_merged:
            weights = "importance"
        elif (counts != 1).any():
            weights = "frequency"
    terms, inputs = problem.terms[:p], task.columns.encoding.expand(np.arange(task.columns.n_input))
    inflation = None if fit.samples is None else fit.samples.inflation
    return Procedure(
        source=source,
        n_rows=0 if study is None else len(study.given.weights),
        n_unweighted=0 if study is None else int(np.count_nonzero(study.given.weights == 0)),
        n_gross_errors=0 if study is None else len(study.gross_errors),
        n_merged=0 if subjects is None else subjects.n_merged,
        n_clusters=subjects.n_clusters if subjects is not None and subjects.has_clusters else None,
        is_collapsed=subjects is not None and subjects.is_collapsed,
        weights=weights,
        has_times=task.design.times is not None,
        known_scale=noise.known_scale,
        is_skewed=noise.is_skewed,
        lone_columns=as_input(np.unique(problem.parents[noise.lone_columns])),
        n_excluded=len(as_input(model.excluded[model.excluded < p])),
        has_feature_groups=bool((inputs[terms] != inputs).any()),
        has_signs=model.signs is not None,
        has_prior_weights=task.has_prior_weights,
        expected_terms=model.expected_terms,
        has_background=bool(task.sampling.background),
        is_widened=inflation is not None,
        n_influential=0 if subjects is None else len(subjects.influential_rows),
        influenced_columns=as_input(np.unique(problem.parents[noise.influenced_terms])),
        has_shared_dispersion=noise.overdispersion is not None,
        ridge_weight=fit.mixing.weight,
    )


def column_sds(problem: Problem, needed: EncodedColumns) -> Floats:
    """Return each encoded column's sd. Only for the `needed` ones is it sure not to be NaN."""
    inverse, rows = problem.inverse_scale[: problem.n_encoded], problem.rows
    # The core has measured its penalised columns, though about zero if there is no intercept.
    is_measured = (inverse > 0) & (problem.model.intercept or problem.is_condensed)
    sds = np.divide(1, inverse, np.full(len(inverse), np.nan), where=is_measured)
    missing = needed[~is_measured[needed]]
    for part in block_slices(len(missing), problem.n_rows):
        block = dense_columns(rows.X, missing[part])
        measured = standardised(block, rows.weights, centre=not problem.is_condensed)[1]
        sds[missing[part]] = measured * np.sqrt(rows.weights.sum() / problem.n_samples)
    sds[problem.model.formula_columns] = np.nan  # They were fitted in another basis.
    return np.where(np.isinf(sds), 0, sds)
