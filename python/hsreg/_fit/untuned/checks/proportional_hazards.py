"""A score test of each reported effect for a trend in time (Grambsch and Therneau 1994)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from hsreg._fit.least_squares import standardised
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_columns
from hsreg._input.names import listed, name_of
from hsreg._model.risk_sets import RiskSets
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

_TEST_SIZE = 0.01  # Over all the tested columns, so that few sound fits get the note.
# A direction with less information than this for each event repeats other columns, as the last
# level of a text column does, or is constant within strata.
_LEAST_INFORMATION = 1e-8


def notes_on_proportional_hazards(fit: OutcomeFit) -> list[Note]:
    """Test the claims and the exposures, beside the other features of the best sparse model."""
    search, problem, columns = fit.search, fit.search.problem, fit.task.columns
    model, rows, best = problem.model, problem.rows, search.best
    claims = search.features if fit.samples is None else fit.samples.claims
    reported = np.concatenate([claims, *model.exposures])
    if model.family.is_sum_over_rows or not len(reported):
        return []
    eta = best.family.with_effects(problem.core.eta(best.fit))
    if (risk_sets := model.family.risk_sets(rows.y, rows.weights, eta)) is None:
        return []
    features = np.union1d(np.union1d(search.features, problem.unpenalized.features), reported)
    inputs = columns.encoding.expand(np.arange(columns.n_input))[problem.parents]
    values = standardised(dense_columns(rows.X, features), rows.weights, True)[0]
    times = kaplan_meier_times(rows.y, rows.weights, risk_sets.events)
    tested = np.unique(inputs[reported])
    p_values = trend_p_values(risk_sets, values, times, inputs[features], tested)
    order = np.argsort(p_values)[: np.count_nonzero(p_values < _TEST_SIZE / len(tested))]
    if not len(order):
        return []
    labels = [f"{name_of(columns.names, tested[k])} (p = {p_values[k]:.1g})" for k in order]
    text = (
        "Schoenfeld's residuals show that hazards are not proportional in "
        f"{listed(labels, range(len(labels)))}. Such a hazard ratio is an average over this "
        "follow-up. Fit the early and the late follow-up apart, or pass the column as strata if "
        "its effect is not the question."
    )
    return [Note("hazards_not_proportional", text)]


def kaplan_meier_times(y: NDArray[Any], weights: Floats, events: Ints) -> Floats:
    """Return one less the Kaplan-Meier estimate just before each event, which has no outliers."""
    pooled = y.copy()
    pooled["stratum"] = 0
    risk_sets = RiskSets(pooled, weights, np.zeros(len(y)), is_efron=False)
    times, firsts = np.unique(y["time"][risk_sets.events], return_index=True)
    survival = np.cumprod(1 - np.add.reduceat(risk_sets.hazard_steps, firsts))
    return np.asarray(1 - np.append(1, survival)[np.searchsorted(times, y["time"][events])])


def trend_p_values(
    risk_sets: RiskSets, columns: Floats, times: Floats, terms: Ints, tested: Ints
) -> Floats:
    """Return a p-value for adding each `tested` term's product with the events' `times`.

    `terms` has a label for each column. The scores are adjusted for those of the columns
    themselves, so the fit need not be the maximum of the likelihood.
    """
    weights, times = risk_sets.weights[:, 0], times - times.mean()
    residuals = risk_sets.schoenfeld_residuals(columns)
    plain, mixed, timed = risk_sets.information(columns, times[:, None] ** np.arange(3))
    least = _LEAST_INFORMATION * weights.sum()
    root = _inverse_root(plain, least)
    slopes = mixed @ root
    scores = times @ residuals - slopes @ (residuals.sum(axis=0) @ root)
    covariance = timed - slopes @ slopes.T
    out = np.ones(len(tested))
    for place, term in enumerate(tested):
        own = terms == term
        z = scores[own] @ _inverse_root(covariance[np.ix_(own, own)], least)
        out[place] = chdtrc(len(z), z @ z) if len(z) else 1
    return out


def _inverse_root(matrix: Floats, least: float) -> Floats:
    """Return R for which R R' inverts the matrix, on its eigenvalues above `least`."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors[:, values > least] / np.sqrt(values[values > least]))
