"""What an untuned fit has to say beside its estimates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._fit.facts import Facts, facts_about
from hsreg._fit.search import Search
from hsreg._fit.untuned.associations import count_associated
from hsreg._fit.untuned.confounding import notes_on_confounding
from hsreg._fit.untuned.curves import notes_on_bends
from hsreg._fit.untuned.dependence_report import dependence_figures, notes_on_dependence
from hsreg._fit.untuned.intervals import coefficient_draws
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.posterior import Posterior
from hsreg._fit.untuned.sandwich import Widening
from hsreg._input.matrices import non_zero
from hsreg._input.names import Names, listed, name_of
from hsreg._util.notices import Note
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats

# A standard error this large could carry a feature from unlikely to claimed.
_MOST_DISAGREEMENT = 0.15
_NOTABLE_WIDENING = 1.1
_FAR_MORE = 5  # associated columns for each claim; a signal's neighbours seldom make so many
_CAUSES = {
    "rows": "Some rows are noisier than others.",
    "groups": "The evidence varies more between the groups than their intercepts explain, as when "
    "each has its own slopes or trend.",
    "stretches": "The evidence varies more over time than a drifting level explains, as when "
    "effects or the noise's spread change.",
}


@dataclass(frozen=True, eq=False)
class Diagnostics(PicklesByPublicName):
    """How an untuned fit was made, and how far to trust it.

    A figure is None if the fit did not compute it, or was stored by a release that did not.

    Attributes
    ----------
    notes : tuple of Note
        What ``summary()`` prints below its table, each with a stable ``code``.
    likelihood : str
        "normal", "student", "binomial", "multinomial", "poisson", "negative binomial", "cox" or
        "conditional logistic".
    skew : float
        The right half of Student's t is this many times as wide as its scale, and the left half as
        many times narrower. It is one for symmetric noise and for other outcomes.
    overdispersion : float
        A count's variance is mean + overdispersion * mean^2. It is zero for other outcomes.
    probability_error : ndarray of shape (n_features,)
        The Monte Carlo standard error of each inclusion probability, from four chains.
    n_sweeps : int
        The sweeps of those chains together, after their warm-up.
    row_correlation : float
        The correlation of the noise between two rows that share every group.
    group_sd : float, or ndarray if ``groups`` has several columns
        The sd of the groups' random intercepts, in the units of the linear predictor.
    serial_correlation : float
        With ``order``, the correlation of the noise across the median gap between rows.
    effective_rows : float
        The independent rows that would give as much evidence on a feature that is constant within
        groups, or that drifts slowly.
    """

    notes: tuple[Note, ...] = ()
    likelihood: str | None = None
    skew: float | None = None
    overdispersion: float | None = None
    probability_error: Floats | None = None
    n_sweeps: int | None = None
    row_correlation: float | None = None
    group_sd: Any = None
    serial_correlation: float | None = None
    effective_rows: float | None = None


def facts_of(
    found: Search,
    noise: NoiseModel,
    posterior: Posterior | None,
    widening: Widening | None,
    best: _core.Solution,
) -> Facts:
    problem, terms = found.problem, found.problem.model.terms
    selected = non_zero(problem.full_coef(best.fit)[0])
    facts = facts_about(problem, selected, [t for t in found.twins if selected[t.feature]])
    size, cap = (
        len(np.unique(found.features if terms is None else terms[found.features])),
        found.cap,
    )
    figures = {
        "likelihood": problem.model.family.likelihood_name(found.best.family),
        "skew": found.best.family.skew,
        "overdispersion": found.best.family.overdispersion,
    } | dependence_figures(noise, found)
    notes = notes_on_dependence(noise, found, figures, best)
    notes += [*_about_lone_columns(noise, problem.model.names), *facts.notes]
    notes += notes_on_bends(found, noise)
    if widening is not None and posterior is not None:
        notes += _about_widening(widening, problem.model.names)
    if posterior is not None:
        facts = replace(
            facts,
            background_chance=posterior.chains.background_chance,
            n_associated=_associated(found, noise, posterior),
        )
        error = np.zeros(problem.n_plain)
        np.maximum.at(error, problem.owners, posterior.error)
        figures |= {"probability_error": error, "n_sweeps": posterior.chains.sweeps}
        notes += [*notes_on_confounding(found), *_about_chains(posterior)]
    return replace(
        facts,
        n_samples=problem.n_samples if noise.subjects is None else noise.subjects.n_observations,
        notes=tuple(notes),
        binding_cap=cap if cap <= size and cap < problem.core.n_terms else None,
        supports=None if posterior is None else dict(vars(posterior.supports)),
        terms=None if terms is None else terms[: problem.n_plain],
        draws=None if posterior is None else _draws(found, posterior, widening, best),
        gain=found.gain,
        group_variance=float(found.variances.sum()),
        diagnostics=figures,
    )


def _associated(found: Search, noise: NoiseModel, posterior: Posterior) -> int | None:
    """The tests need independent rows, and are of interest where the claims fall short."""
    problem, n_claimed = found.problem, len(posterior.claims(found.problem))
    if noise.dependence is not None or problem.y_is_constant:
        return None
    count = count_associated(problem)
    return count if 2 * n_claimed <= len(found.features) or count > _FAR_MORE * n_claimed else None


def _about_widening(widening: Widening, names: Names) -> list[Note]:
    factors = widening.factors
    order = np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > _NOTABLE_WIDENING)]
    if not len(order):
        return []
    labels = {j: f"{name_of(names, j)} ({factors[j]:.1f})" for j in order.tolist()}
    text = (
        f"{_CAUSES[widening.cause]} So intervals were widened by these factors, and probabilities "
        f"lowered to match: {listed(labels, labels)}."
    )
    return [Note("widened", text)]


def _draws(
    found: Search, posterior: Posterior, widening: Widening | None, best: _core.Solution
) -> dict[str, Any]:
    """The user's weights move the draws as they moved the best mode."""
    problem = found.problem
    shift = problem.full_coef(best.fit)[0] - problem.full_coef(found.best.peak)[0]
    draws = coefficient_draws(problem, posterior.chains.draws, np.atleast_2d(shift))
    factors = None if widening is None else widening.factors
    return dict(vars(replace(draws, widening=factors, signs=problem.model.signs)))


def _about_lone_columns(noise: NoiseModel, names: Names) -> list[Note]:
    if not len(noise.lone_columns):
        return []
    text = (
        "Left out, since each rests on one row and cannot be told from an outlier there: "
        f"{listed(names, noise.lone_columns)}."
    )
    return [Note("lone_columns", text)]


def _about_chains(posterior: Posterior) -> list[Note]:
    notes = []
    # Exact copies share their term's error, which would hide it.
    if (error := posterior.chains.error.max()) > _MOST_DISAGREEMENT:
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
