"""What an untuned fit has to say beside its estimates."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._fit.facts import Facts, facts_about
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.posterior import Posterior
from hsreg._input.matrices import non_zero
from hsreg._input.names import listed
from hsreg._util.notices import Note
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats

# A standard error this large could carry a feature from unlikely to claimed.
_MOST_DISAGREEMENT = 0.15


@dataclass(frozen=True, eq=False)
class Diagnostics(PicklesByPublicName):
    """How an untuned fit was made, and how far to trust it.

    A figure is None if the fit did not compute it, or was stored by a release that did not.

    Attributes
    ----------
    notes : tuple of Note
        What ``summary()`` prints below its table, each with a stable ``code``.
    likelihood : str
        "normal", "student", "binomial", "multinomial", "poisson", "negative binomial" or "cox".
    overdispersion : float
        A count's variance is mean + overdispersion * mean^2. It is zero for other outcomes.
    probability_error : ndarray of shape (n_features,)
        The Monte Carlo standard error of each inclusion probability, from four chains.
    n_sweeps : int
        The sweeps of those chains together, after their warm-up.
    row_correlation : float
        The correlation of the noise between two rows of one subject.
    effective_rows : float
        The independent rows that would give as much evidence.
    """

    notes: tuple[Note, ...] = ()
    likelihood: str | None = None
    overdispersion: float | None = None
    probability_error: Floats | None = None
    n_sweeps: int | None = None
    row_correlation: float | None = None
    effective_rows: float | None = None


def facts_of(
    found: Search, noise: NoiseModel, posterior: Posterior | None, best: _core.Solution
) -> Facts:
    problem, terms = found.problem, found.problem.model.terms
    facts = facts_about(problem, non_zero(problem.full_coef(best.fit)[0]), found.twins)
    size, cap = (
        len(np.unique(found.features if terms is None else terms[found.features])),
        found.cap,
    )
    figures = {
        "likelihood": problem.model.family.likelihood_name(found.best.family),
        "overdispersion": found.best.family.overdispersion,
        "row_correlation": noise.correlation,
        "effective_rows": problem.n_samples,
    }
    notes = [*_about_noise(noise, found), *facts.notes]
    if posterior is not None:
        figures |= {"probability_error": posterior.error, "n_sweeps": posterior.chains.sweeps}
        notes += _about_chains(posterior)
    return replace(
        facts,
        n_samples=problem.n_samples if noise.subjects is None else noise.subjects.n_observations,
        notes=tuple(notes),
        binding_cap=cap if cap <= size and cap < problem.core.n_terms else None,
        supports=None if posterior is None else dict(vars(posterior.supports)),
        diagnostics=figures,
    )


def _about_noise(noise: NoiseModel, found: Search) -> list[Note]:
    notes, subjects = [], noise.subjects
    evidence = f"The evidence is that of {found.problem.n_samples:.0f} independent rows."
    if subjects is None:
        return []
    if subjects.n_merged:
        text = (
            f"{subjects.n_merged:.10g} rows, or units of whole-number weight, are copies of "
            "others. Replicates of one subject add no evidence; replicates='independent' counts "
            "them."
        )
        notes.append(Note("copied_rows", text))
    if noise.correlation:
        how = (
            "The groups make"
            if subjects.are_given
            else "Replicates, found as near copies in X, make"
        )
        text = (
            f"{how} {subjects.n_clusters} subjects, whose residuals have a correlation of about "
            f"{noise.correlation:.2f}. {evidence}"
        )
        notes.append(Note("correlated_rows", text))
    elif subjects.is_uneven and not subjects.n_merged:
        notes.append(Note("uneven_weights", f"The weights shape the estimates. {evidence}"))
    if len(noise.lone_columns):
        text = (
            "Left out, since each rests on one row and cannot be told from an outlier there: "
            f"{listed(found.problem.model.names, noise.lone_columns)}."
        )
        notes.append(Note("lone_columns", text))
    return notes


def _about_chains(posterior: Posterior) -> list[Note]:
    notes = []
    if (error := posterior.error.max()) > _MOST_DISAGREEMENT:
        text = (
            f"The chains behind the probabilities disagree, by a standard error of up to "
            f"{error:.2f}: distant sets of features fit about as well. Fit again with effort=10, "
            "and see diagnostics_.probability_error for the features concerned."
        )
        notes.append(Note("chains_disagree", text, is_warning=True))
    if posterior.chains.background_is_sampled:
        text = (
            "The background is approximate at this size: it is drawn from an even sample of the "
            "columns."
        )
        notes.append(Note("background_sampled", text))
    return notes
