"""The outline of the fit without tuning, from checked input to its posterior."""

from collections.abc import Callable

import numpy as np

from hsreg._fit.search import Search, polished
from hsreg._fit.untuned.assemble.posterior import assemble_posterior
from hsreg._fit.untuned.estimate.average import averaged
from hsreg._fit.untuned.estimate.exposures import adjust_exposures
from hsreg._fit.untuned.estimate.mixing import mixed_with_ridge
from hsreg._fit.untuned.estimate.modes import best_modes, solve_best_mode
from hsreg._fit.untuned.sample.samples import required_and_barred, sample_posterior
from hsreg._fit.untuned.search.choice import choose_noise, without_influential_rows
from hsreg._fit.untuned.study.subjects import describe_study
from hsreg._fit.untuned.task import Mixing, OutcomeFit, Task
from hsreg._posterior.posterior import Posterior
from hsreg._util.parallel import stage
from hsreg._util.stopwatch import Stopwatch


def fit_untuned(
    task: Task, watch: Stopwatch, after_search: Callable[[Search], None]
) -> tuple[OutcomeFit, Posterior]:
    """Return the model of y, on which a submodel can build, and all that the user is told."""
    with stage("Searching"):
        fit = fit_outcome(task, watch, after_search)
        adjustment = None
        if task.model.exposures:
            adjustment = adjust_exposures(fit)
            watch.lap("exposures")
        posterior = assemble_posterior(fit, adjustment)
    watch.lap("report")
    return fit, posterior


def fit_outcome(
    task: Task, watch: Stopwatch, after_search: Callable[[Search], None] | None = None
) -> OutcomeFit:
    data, model, sampling = task.data, task.model, task.sampling
    subjects = describe_study(data, model, task.design, task.basis)
    # Tails and dependence show in the residuals of a search, so the noise model comes with one.
    noise, start = choose_noise(data, model, subjects, task.noise_rule, task.searching)
    watch.lap("search")
    if after_search is not None:
        after_search(start)

    while True:
        samples = None
        if sampling.probabilities:
            samples = sample_posterior(start, noise, sampling, task.basis)
        watch.lap("chains")
        required, barred = required_and_barred(start, noise, samples)
        search = polished(start, required, barred)
        # Polishing can promote another support, whose terms may each rest on one row too.
        if subjects is None or np.array_equal(search.features, start.features):
            break
        again = without_influential_rows(
            noise, search, model, subjects, task.noise_rule, task.searching
        )
        if again is None:
            break
        noise, start = again
        watch.lap("search")

    search, solution = solve_best_mode(search, noise, required)
    modes = best_modes(search, noise, solution, samples, task.basis)
    estimate, mixing = modes[0], Mixing()
    if sampling.average:
        average, chains = averaged(start, noise, samples, sampling)
        estimate, mixing = mixed_with_ridge(task, start, noise, average, chains)
    watch.lap("estimates")
    return OutcomeFit(task, noise, start, search, samples, solution, modes, estimate, mixing)
