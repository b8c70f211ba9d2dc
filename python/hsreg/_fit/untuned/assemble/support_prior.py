"""The record of the prior on supports that the chains used."""

from dataclasses import replace

import numpy as np

from hsreg._fit.untuned.task import OutcomeFit
from hsreg._posterior.support_prior import SupportPrior
from hsreg._util.typing import ExpandedColumns


def support_priors(fit: OutcomeFit) -> tuple[SupportPrior, ...]:
    """Return the prior on the linear terms, and then any on the interactions and curves."""
    problem, encoding = fit.search.problem, fit.task.columns.encoding
    model, p, cap = problem.model, problem.n_encoded, fit.search.prior.max_size
    is_usable = problem.inverse_scale[problem.first_copy] > 0

    def prior_on(features: ExpandedColumns, expected_terms: float | None) -> SupportPrior:
        features = features[is_usable[features]]
        terms = problem.terms[problem.parents[features]]
        widths, weights = np.bincount(terms, minlength=p)[problem.terms[:p]], None
        if model.prior_weights is not None:
            sums = np.bincount(terms, model.prior_weights[features], p)[problem.terms[:p]]
            weights = encoding.largest(sums / widths.clip(1))
        absent = np.flatnonzero(encoding.largest(widths) == 0)
        return SupportPrior(cap, absent, weights, expected_terms)

    lines = prior_on(np.arange(problem.n_linear), model.expected_terms)
    if problem.n_linear == problem.n_features:
        return (lines,)
    others = prior_on(np.arange(problem.n_linear, problem.n_features), None)
    return lines, replace(others, ratio=model.second_ratio)
