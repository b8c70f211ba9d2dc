"""The columns of the exposures' regression, beside the exposures themselves."""

from dataclasses import dataclass

import numpy as np

from hsreg._fit.least_squares import regress_on
from hsreg._fit.untuned.checks.nonlinearity import MOST_COLUMNS, outcome_scores
from hsreg._fit.untuned.estimate.bends import CURVE_SIZE, CurveTests, curve_of
from hsreg._fit.untuned.estimate.within_groups import Groups, is_identified
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_columns
from hsreg._util.typing import EncodedColumns, ExpandedColumns, Floats

# A needless curve costs only five degrees of freedom, so the tests are lenient. This is their size
# over the confounders that were found, and again over all the other columns.
_TEST_SIZE = 0.02
_NOTE_SIZE = 0.002  # The size for the exposures' own curves, which the user is told of.


@dataclass(frozen=True)
class Covariates:
    """The matrices have a row for each of the data's."""

    lines: Floats  # The selected features and the propensity scores.
    curves: Floats  # Of the confounders that bend, with the lines of any that were not selected.
    regressors: Floats  # All that the regression holds.
    columns: EncodedColumns  # Those that are adjusted for one by one.
    curved: EncodedColumns  # Those of them that have a curve, and any exposures that have one.
    imputed: EncodedColumns  # The levels for gaps, of the text columns that `_gap_terms` serves.


def covariates_of(
    fit: OutcomeFit,
    features: ExpandedColumns,
    exposed: Floats,
    lines: Floats,
    comparisons: list[Groups],
) -> Covariates:
    """Add curves and gaps to the `lines`, which hold the `features` but for exposures' splines."""
    problem, rows = fit.search.problem, fit.noise.study.rows
    model, weights = problem.model, rows.weights
    exposures = np.concatenate(model.exposures)
    is_own = np.isin(problem.parents[features], exposures)
    own_splines, parents = dense_columns(rows.X, features[is_own]), problem.parents[features]
    columns = np.unique(parents[~is_own])
    gap_terms, imputed = _gap_terms(fit, features[~is_own], exposed)
    regressors = np.hstack([lines, gap_terms, own_splines])
    curves, curved = lines[:, :0], parents[features >= problem.n_encoded].tolist()
    for column in _bending_columns(fit, columns, exposed, regressors, comparisons, imputed):
        line = dense_columns(rows.X, np.array([column]))
        curve = curve_of(line, weights)
        if column not in exposures:
            curve = curve if column in features else np.hstack([line, curve])
            curves = np.hstack([curves, curve])
        # An exposure may be a column's square, or one of its values. Then only lines can be fitted.
        if is_identified(exposed, more := np.hstack([regressors, curve]), weights, model.intercept):
            regressors, curved = more, [*curved, column]
    bent = np.unique(np.array(curved, np.intp))
    columns = np.union1d(columns, np.setdiff1d(bent, exposures))
    return Covariates(lines, curves, regressors, columns, bent, imputed)


def _bending_columns(
    fit: OutcomeFit,
    confounders: EncodedColumns,
    exposed: Floats,
    regressors: Floats,
    comparisons: list[Groups],
    imputed: EncodedColumns,
) -> list[int]:
    problem, study = fit.search.problem, fit.noise.study
    exposures, subjects = np.concatenate(problem.model.exposures), study.subjects
    others = np.arange(problem.n_encoded if problem.n_encoded <= MOST_COLUMNS else 0)
    others = np.setdiff1d(others, np.concatenate([confounders, exposures, problem.model.excluded]))
    kinds = (exposures, confounders, others)
    counts = np.array([len(each) for each in kinds])
    sizes = np.repeat([_NOTE_SIZE, _TEST_SIZE, _TEST_SIZE] / counts.clip(1), counts)
    columns, is_exposure = np.concatenate(kinds), np.repeat([True, False, False], counts)
    # As in the search, the terms may take up to half of the degrees of freedom.
    room = int((problem.dof / 2 - regressors.shape[1]) // CURVE_SIZE)
    scores, found = outcome_scores(fit.search, study.rows, slice(None), study.rows.X).T, []
    has_gap = (dense_columns(study.rows.X, imputed) == 1).any(axis=1)
    for groups in comparisons:
        is_removed = any(codes is subjects.cluster for codes in groups.factors.values())
        clusters = subjects.cluster if subjects.has_clusters and not is_removed else None
        tests = CurveTests(study.rows.X, groups, clusters, exposed, scores, has_gap)
        found += tests.select(regressors, columns, sizes, is_exposure, room)
    return list(dict.fromkeys(found))[: max(room, 0)]


def _gap_terms(
    fit: OutcomeFit, confounders: ExpandedColumns, exposed: Floats
) -> tuple[Floats, EncodedColumns]:
    """Return columns that adjust the rows in which a text confounder is missing, and their levels.

    A level for the gaps leaves those rows unadjusted. So each other level is imputed there, by
    regression on the exposures and the covariates. The imputed values get a slope of their own,
    which carries their error into the interval, and is zero if the gaps are a true level.
    """
    encoding, rows = fit.task.columns.encoding, fit.noise.study.rows
    terms, gaps = [exposed[:, :0]], []
    for j, factor in encoding.factors.items():
        levels = np.r_[encoding.span(j)]
        if len(levels) < 3 or factor.levels[-1] is not None:
            continue
        if not np.isin(levels, confounders).any():
            continue
        indicators = dense_columns(rows.X, levels)
        is_gap = indicators[:, -1:] == 1
        weights = rows.weights * ~is_gap[:, 0]
        sources = np.hstack([exposed, dense_columns(rows.X, np.setdiff1d(confounders, levels))])
        slopes = regress_on(sources, indicators[:, 1:-1], weights, has_intercept=True)[0]
        terms.append(is_gap * ((sources - sources[weights.argmax()]) @ slopes))
        gaps.append(levels[-1])
    return np.hstack(terms), np.array(gaps, np.intp)
