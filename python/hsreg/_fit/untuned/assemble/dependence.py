"""The figures on how the rows depend on each other."""

import numpy as np

from hsreg._fit.search import Search
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._posterior.posterior import Dependence
from hsreg._posterior.random_effects import RandomEffects


def dependence_of(search: Search, noise: NoiseModel, effects: RandomEffects) -> Dependence:
    correlation, level_share = search.variance_shares
    if effects.groups:
        sds = np.sqrt([each.variance for each in effects.groups])
    else:  # Any random intercepts are those of clusters that were found in X.
        has_clusters = noise.has_rows and noise.study.subjects.factors()
        sds = np.sqrt(search.variances[:1] if has_clusters else [0.0])
    is_collapsed = noise.has_rows and noise.study.subjects.is_collapsed
    return Dependence(
        row_correlation=1.0 if is_collapsed else correlation,
        group_sd=sds if len(sds) > 1 else float(sds[0]),
        serial_correlation=level_share * search.best.family.autocorrelation,
        effective_rows=effective_rows(search, noise),
    )


def effective_rows(search: Search, noise: NoiseModel) -> float:
    """Return the effective sample size for a feature that is constant within the groups."""
    if noise.dependence is None:
        return search.problem.n_samples
    (correlation, level_share), subjects = search.variance_shares, noise.study.subjects
    autocorrelation = search.best.family.autocorrelation
    clusters = subjects.cluster if subjects.has_clusters else np.zeros_like(subjects.cluster)
    sizes = np.bincount(clusters, subjects.weights())
    sizes = sizes[sizes > 0]
    design_effect = 1 + 2 * level_share * autocorrelation / (1 - autocorrelation)
    sizes = np.clip(sizes / design_effect, np.minimum(sizes, 1), sizes)
    # The denominator is the variance of a group's mean, over that of one row.
    return float(np.sum(1 / (correlation + (1 - correlation) / sizes)))
