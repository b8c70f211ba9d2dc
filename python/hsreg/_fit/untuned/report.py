"""What an untuned fit has to say beside its estimates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._data.replicates import shares_cells
from hsreg._fit.dependence import notes_on_series
from hsreg._fit.facts import Facts, facts_about
from hsreg._fit.search import Search
from hsreg._fit.untuned.associations import count_associated
from hsreg._fit.untuned.confounding import notes_on_confounding
from hsreg._fit.untuned.intervals import coefficient_draws
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.posterior import Posterior
from hsreg._fit.untuned.sandwich import Widening
from hsreg._input.matrices import apply_coef, non_zero
from hsreg._input.names import Names, listed, name_of
from hsreg._model.families import Trait
from hsreg._util.notices import Note
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats

# A standard error this large could carry a feature from unlikely to claimed.
_MOST_DISAGREEMENT = 0.15
_NOTABLE_WIDENING = 1.1
_FAR_MORE = 5  # associated columns for each claim; a signal's neighbours seldom make so many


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
        The correlation of the noise between two rows of one group.
    group_sd : float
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
    group_sd: float | None = None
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
    notes = [*_about_noise(noise, found, figures), *_about_series(noise, found, best), *facts.notes]
    if widening is not None and posterior is not None:
        notes += _about_widening(widening, problem.model.names)
    if posterior is not None:
        facts = replace(
            facts,
            background_chance=posterior.chains.background_chance,
            n_associated=_associated(found, noise, posterior),
        )
        figures |= {"probability_error": posterior.error, "n_sweeps": posterior.chains.sweeps}
        notes += [*notes_on_confounding(found), *_about_chains(posterior)]
    return replace(
        facts,
        n_samples=problem.n_samples if noise.subjects is None else noise.subjects.n_observations,
        notes=tuple(notes),
        binding_cap=cap if cap <= size and cap < problem.core.n_terms else None,
        supports=None if posterior is None else dict(vars(posterior.supports)),
        terms=terms,
        draws=None if posterior is None else _draws(found, posterior, widening, best),
        gain=found.gain,
        group_variance=found.group_variance,
        diagnostics=figures,
    )


def _associated(found: Search, noise: NoiseModel, posterior: Posterior) -> int | None:
    """The tests need independent rows, and are of interest where the claims fall short."""
    problem, n_claimed = found.problem, len(posterior.claims(found.problem.model))
    if noise.dependence is not None or problem.y_is_constant:
        return None
    count = count_associated(problem)
    return count if 2 * n_claimed <= len(found.features) or count > _FAR_MORE * n_claimed else None


def _about_widening(widening: Widening, names: Names) -> list[Note]:
    factors = widening.factors
    order = np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > _NOTABLE_WIDENING)]
    if not len(order):
        return []
    cause = (
        "The evidence varies more between the groups than their intercepts explain, as when each "
        "has its own slopes or trend."
        if widening.by_groups
        else "Some rows are noisier than others."
    )
    labels = {j: f"{name_of(names, j)} ({factors[j]:.1f})" for j in order.tolist()}
    text = (
        f"{cause} So intervals were widened by these factors, and probabilities lowered to match: "
        f"{listed(labels, labels)}."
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


def dependence_figures(noise: NoiseModel, found: Search) -> dict[str, Any]:
    correlation, carry = found.group_correlation, found.best.family.carry
    effective = found.problem.n_samples
    if (subjects := noise.subjects) is not None and noise.dependence is not None:
        # The variance of a group's mean, over that of one row, is the first part plus the second.
        sizes = np.bincount(
            subjects.cluster if subjects.has_clusters else 0 * subjects.cluster, subjects.weights()
        )
        sizes = sizes[sizes > 0]
        own = np.clip(sizes * (1 - carry) / (1 + carry), np.minimum(sizes, 1), sizes)
        effective = float(np.sum(1 / (correlation + (1 - correlation) / own)))
    is_single = subjects is not None and subjects.clusters_are_single
    return {
        "row_correlation": 1.0 if is_single else correlation,
        "group_sd": float(np.sqrt(found.group_variance)),
        "serial_correlation": carry,
        "effective_rows": effective,
    }


def _about_series(noise: NoiseModel, found: Search, best: _core.Solution) -> list[Note]:
    subjects, rows, family = noise.subjects, noise.rows, found.problem.model.family
    if subjects is None or rows is None or subjects.design.times is not None:
        return []
    remedy = "Pass the rows' times as order."
    if not family.has(Trait.NOISE_SCALE):
        remedy = "Pass groups that each hold a stretch of neighbouring rows."
    coef, intercept = found.problem.full_coef(best.fit)
    eta = (apply_coef(rows.X, coef) + intercept).T + rows.offset
    within_groups = subjects.are_given and not subjects.clusters_are_single
    return notes_on_series(rows, family, eta.T, subjects.cluster, within_groups, remedy)


def _about_noise(noise: NoiseModel, found: Search, figures: dict[str, Any]) -> list[Note]:
    notes, subjects = [], noise.subjects
    evidence = f"The evidence is that of {figures['effective_rows']:.0f} independent rows."
    if subjects is None:
        return []
    if subjects.n_merged:
        text = (
            f"{subjects.n_merged:.10g} rows, or units of whole-number weight, are copies of "
            "others. Replicates of one subject add no evidence; replicates='independent' counts "
            "them."
        )
        notes.append(Note("copied_rows", text))
    how = "The groups make" if subjects.are_given else "Replicates, found as near copies in X, make"
    if subjects.clusters_are_single:
        text = f"{how} {subjects.n_clusters} subjects, and each counts as one observation."
        notes.append(Note("replicated_rows", text))
    elif figures["group_sd"]:
        text = (
            f"{how} {subjects.n_clusters} subjects, whose random intercepts have an sd of "
            f"{figures['group_sd']:.3g}, for a correlation of {figures['row_correlation']:.2f}. A "
            "feature that is constant within them has the evidence of "
            f"{figures['effective_rows']:.0f} independent rows."
        )
        notes.append(Note("correlated_rows", text))
    elif subjects.is_uneven and not subjects.n_merged:
        notes.append(Note("uneven_weights", f"The weights shape the estimates. {evidence}"))
    if subjects.design.times is not None:
        text = (
            f"The noise is autoregressive: its correlation is {figures['serial_correlation']:.2f} "
            "across the median gap."
        )
        notes.append(Note("autoregressive", text))
    if subjects.has_unclear_weights:
        text = (
            "The whole-number weights were taken as a frequency table's counts, of "
            f"{subjects.n_observations:.10g} independent rows. If they are survey weights, that "
            "makes noise look certain: divide them by their mean. If they are counts, pass "
            "replicates='independent' to say so."
        )
        notes.append(Note("counts_or_survey_weights", text, is_warning=True))
    is_trusted = subjects.are_given or subjects.design.literal or subjects.design.times is not None
    if not is_trusted and noise.rows is not None and shares_cells(noise.rows, subjects.cluster):
        text = (
            "Many rows have the y and most of the cells of another, as stacked imputations do. "
            "They were taken as different subjects, so features may be false. Pass each row's "
            "subject as groups."
        )
        notes.append(Note("shared_cells", text, is_warning=True))
    if len(noise.lone_columns):
        text = (
            "Left out, since each rests on one row and cannot be told from an outlier there: "
            f"{listed(found.problem.model.names, noise.lone_columns)}."
        )
        notes.append(Note("lone_columns", text))
    return notes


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
