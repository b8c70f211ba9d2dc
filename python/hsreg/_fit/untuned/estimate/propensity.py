"""An exposure's own fit on the other columns, which finds its confounders."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg._fit.untuned.sample.chains import run_chains
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under, weighted_study
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.groups import as_groupings
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._util.typing import ExpandedColumns, Floats

_EFFORT = 0.25  # A mean needs this share of the chains' length that each probability does.
# Unless the background is this probable, columns that are this surely out leave the fitted values.
_NEARLY_CERTAIN = 0.9


@dataclass(frozen=True)
class Propensity:
    """The linear model of one encoded column of an exposure, in the user's units."""

    coef: Floats  # The posterior mean, for each expanded column.
    likely: ExpandedColumns  # The features that are more likely in than out.
    noise_variance: float
    random_effect_variance: float  # What the rows share through their groups or their times.


def fit_propensity(fit: OutcomeFit, exposure: Floats) -> Propensity:
    """Fit these values on the same rows as y, with their groups or else their strata."""
    outcome_model, sampling = fit.search.problem.model, fit.task.sampling
    rows, subjects = fit.noise.study.estimating_rows, fit.noise.study.subjects
    if not subjects.has_clusters and (strata := outcome_model.family.strata(rows.y)) is not None:
        design = replace(subjects.design, groups=as_groupings(strata, len(strata)))
        subjects = replace(subjects, design=design, cluster=strata)
    rows = replace(rows, y=exposure, offset=np.zeros(len(exposure)))
    # These are the exposures' columns, with those of any splines of theirs.
    exposed = np.flatnonzero(
        np.isin(fit.search.problem.parents, np.concatenate(outcome_model.exposures))
    )
    model = replace(
        outcome_model,
        family=GAUSSIAN,
        exposures=(),
        unpenalized=np.setdiff1d(outcome_model.unpenalized, exposed),
        excluded=np.union1d(outcome_model.excluded, exposed),
        signs=None,
        prior_weights=None,
        expected_terms=None,
        condense=subjects.are_independent_rows,
    )
    noise = NoiseModel(weighted_study(subjects.collapsed_where_y_is_constant(rows), rows))
    search = search_under(noise, model, replace(fit.task.searching, for_chains=True))
    brief = replace(
        sampling, average=False, effort=_EFFORT * sampling.effort, caps_background=False
    )
    chains = run_chains(search, brief, for_claims=True)
    coef = search.problem.full_coef(chains.mean)[0]
    # Fitted values that are mostly the exposure's own noise would only widen its interval.
    if chains.background_probability < _NEARLY_CERTAIN:
        coef[chains.probability < 1 - _NEARLY_CERTAIN] = 0
    return Propensity(
        coef,
        np.flatnonzero(chains.probability > 0.5),
        chains.draws.predictor.noise_variance * search.problem.y_scale**2,
        float(search.variances.sum()),
    )
