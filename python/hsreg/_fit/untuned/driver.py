"""The fit without tuning, from checked input to its report."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._fit.facts import Facts
from hsreg._fit.search import Mode, Search, SearchSettings, as_mode, polished
from hsreg._fit.untuned.curves import Curves, curves_of, with_drawings
from hsreg._fit.untuned.estimates import at_the_mean, average, polish, posterior_mean
from hsreg._fit.untuned.exposures import Adjustment, adjust_exposures
from hsreg._fit.untuned.group_effects import intercepts_of
from hsreg._fit.untuned.intervals import CoefficientDraws
from hsreg._fit.untuned.noise import NoiseModel, NoiseOptions, choose_noise
from hsreg._fit.untuned.posterior import ChainSettings, Posterior, sample_posterior
from hsreg._fit.untuned.predictive import Predictive
from hsreg._fit.untuned.predictive_fit import predictive_of
from hsreg._fit.untuned.report import facts_of
from hsreg._fit.untuned.sandwich import find_widening
from hsreg._model.problem import Model
from hsreg._util.stopwatch import Stopwatch
from hsreg._util.typing import Floats


@dataclass(frozen=True)
class UntunedFit:
    data: Rows | SufficientStatistics
    estimate: _core.Fit  # in the core's units, and before any exposures are adjusted
    coef: Floats
    intercept: Any
    modes: list[Mode]
    solution: _core.Solution  # of the best mode
    noise: NoiseModel
    search: Search
    posterior: Posterior | None
    facts: Facts
    seconds: dict[str, float]  # of each stage


def fit_untuned(
    data: Rows | SufficientStatistics,
    model: Model,
    options: NoiseOptions,
    searching: SearchSettings,
    sampling: ChainSettings,
) -> UntunedFit:
    watch = Stopwatch()
    # Tails show in the residuals of a search, so the noise model comes with its own.
    searching = replace(searching, for_chains=sampling.probabilities or sampling.average)
    noise, found = choose_noise(data, model, options, searching)
    watch.lap("search")

    posterior = sample_posterior(found, sampling) if sampling.probabilities else None
    watch.lap("chains")

    # Without probabilities, only skew is likely to have put a feature in that should not be.
    chances = None if posterior is None else posterior.probability
    widening = find_widening(found, noise, chances) if posterior or noise.is_skewed else None
    if posterior is not None and widening is not None:
        posterior = posterior.widened(widening, found.problem)
    watch.lap("sandwich")

    # The answer has every claim, and nothing whose evidence rested on too small a variance.
    problem = found.problem
    claims = np.empty(0, np.intp) if posterior is None else posterior.claims(problem)
    doubted = claims[:0] if widening is None else np.flatnonzero(widening.share < 0.5)
    answer = polished(found, claims, np.setdiff1d(doubted, claims))
    answer, solution = polish(answer, noise, claims, searching)
    peaks = [solution.fit, *(mode.peak for mode in answer.modes[1:])]
    fits = [at_the_mean(answer, noise, peak) for peak in peaks]
    modes = [
        as_mode(problem, fit, mode.log_evidence - answer.best.log_evidence)
        for fit, mode in zip(fits, answer.modes, strict=True)
    ]
    estimate = fits[0]
    if sampling.average:
        estimate = at_the_mean(found, noise, average(found, noise, posterior, sampling))
    watch.lap("estimates")

    coef, intercept = problem.full_coef(estimate)
    facts = facts_of(answer, noise, posterior, widening, solution)
    if posterior is not None:
        mean = coef, intercept
        if not sampling.average:
            mean = problem.full_coef(posterior_mean(found, noise, posterior))
        predictive = predictive_of(found, noise, posterior.chains.draws.predictor, widening, mean)
        facts = replace(facts, predictive=dict(vars(predictive)))
    watch.lap("report")
    fit = UntunedFit(
        data,
        estimate,
        coef,
        intercept,
        modes,
        solution,
        noise,
        answer,
        posterior,
        facts,
        watch.seconds,
    )
    if model.exposures:
        fit = _adjusted(
            fit, adjust_exposures(answer, noise, posterior, searching, sampling), sampling
        )
        watch.lap("exposures")
    groups = intercepts_of(answer, noise, fit.coef, fit.intercept)
    curves = None if model.splines is None else dict(vars(_curves(fit)))
    return replace(fit, facts=replace(fit.facts, groups=groups, curves=curves))


def _curves(fit: UntunedFit) -> Curves:
    """A claimed one is likelier than not, and of a claimed column."""
    problem, posterior = fit.search.problem, fit.posterior
    curves, p = curves_of(problem, fit.coef, fit.modes[0].support), problem.n_plain
    if posterior is None or fit.facts.predictive is None:
        return with_drawings(curves, problem, fit.noise.rows, curves.selected, fit.coef)
    chances, held = np.zeros(p), posterior.claims(problem)
    chances[problem.owners[p:]] = posterior.probability[p:]
    claimed = np.unique(problem.owners[held[held >= p]])
    predictive = Predictive(**fit.facts.predictive)
    curves = replace(curves, chances=chances)
    return with_drawings(
        curves, problem, fit.noise.rows, claimed[chances[claimed] > 0.5], predictive
    )


def _adjusted(fit: UntunedFit, adjustment: Adjustment, sampling: ChainSettings) -> UntunedFit:
    """All that the fit reports, with the exposures' adjusted effects. The claims stay."""
    coef, intercept = adjustment.applied(fit.coef, fit.intercept, sampling.average)
    modes, facts = [adjustment.mode(mode) for mode in fit.modes], fit.facts
    if facts.draws is not None and facts.predictive is not None:
        facts = replace(
            facts,
            draws=dict(vars(CoefficientDraws(**facts.draws).moved(coef - fit.coef))),
            predictive=dict(vars(adjustment.predictive(Predictive(**facts.predictive)))),
        )
    effects = tuple(dict(vars(effect)) for effect in adjustment.effects)
    facts = replace(facts, exposures=effects, notes=(*adjustment.notes, *facts.notes))
    return replace(fit, coef=coef, intercept=intercept, modes=modes, facts=facts)
