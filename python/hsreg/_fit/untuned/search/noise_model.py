"""What a fit assumes of its noise, and one search under those assumptions."""

from dataclasses import dataclass, field, replace

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings, plain_modes, search_supports
from hsreg._fit.untuned.study.subjects import Subjects
from hsreg._model.problem import Model, Problem
from hsreg._util.parallel import core_threads
from hsreg._util.typing import ExpandedColumns, Ints


@dataclass(frozen=True)
class Study:
    """The rows in memory, with their subjects and under each of their weights."""

    subjects: Subjects
    given: Rows  # Under the weights that the user passed.
    rows: Rows  # Under their weights in the marginal likelihood.
    # Under the weights of the estimates, which hold the user's importance, if those differ.
    reweighted: Rows | None
    dependence: _core.Dependence | None
    gross_errors: Ints  # The rows that were left out as errors of entry.

    @property
    def estimating_rows(self) -> Rows:
        return self.reweighted or self.rows


def weighted_study(subjects: Subjects, given: Rows, gross_errors: Ints | None = None) -> Study:
    gross_errors = np.empty(0, np.intp) if gross_errors is None else gross_errors
    evidence, class_factors = subjects.weights(), subjects.design.class_factors
    importance = given.weights * (1 if class_factors is None else class_factors)
    left_out = subjects.with_copies(np.append(gross_errors, subjects.influential_rows))
    evidence[left_out] = importance[left_out] = 0
    importance = importance / importance.max()
    importance *= evidence.sum() / importance.sum()
    differs = np.abs(importance - evidence).max() > 1e-12 * evidence.max()
    return Study(
        subjects,
        given,
        replace(given, weights=evidence),
        replace(given, weights=importance) if differs else None,
        subjects.dependence(),
        gross_errors,
    )


@dataclass(frozen=True)
class NoiseModel:
    """With the parameters of a mode's own likelihood, this is all that is assumed of the noise."""

    data: Study | SufficientStatistics
    known_scale: float | None = None  # The noise's sd, or the root of a dispersion.
    # The columns that were left out, since they vary only in rows on which an effect rested.
    lone_columns: ExpandedColumns = field(default_factory=lambda: np.empty(0, np.intp))
    is_skewed: bool = False  # Whether the residuals have one long tail.
    # The terms that rested on the subjects' `influential_rows`, by their first columns.
    influenced_terms: ExpandedColumns = field(default_factory=lambda: np.empty(0, np.intp))
    overdispersion: float | None = None  # That of every support. By default each has its own.

    @property
    def has_rows(self) -> bool:
        """Whether the rows are in memory, and not only their cross-products."""
        return isinstance(self.data, Study)

    @property
    def study(self) -> Study:
        assert isinstance(self.data, Study)
        return self.data

    @property
    def dependence(self) -> _core.Dependence | None:
        return self.study.dependence if self.has_rows else None

    @property
    def reweighted(self) -> Rows | None:
        """The rows under the estimates' weights, if those differ from the evidence's."""
        return self.study.reweighted if self.has_rows else None


def search_under(
    noise: NoiseModel, model: Model, settings: SearchSettings, quick: bool = False
) -> Search:
    """Search with the family's own likelihood, whose dispersion is estimated unless it is known."""
    # Copies that the prior weighs differently are not interchangeable, and so are not merged.
    model = replace(
        model,
        excluded=np.union1d(model.excluded, noise.lone_columns),
        merge_copies=model.prior_weights is None,
    )
    data = noise.data.rows if isinstance(noise.data, Study) else noise.data
    problem, starts = Problem(data, model, core_threads(settings.n_jobs)), []
    y, weights = problem.rows.y, problem.rows.weights
    if (simpler := model.family.starting_likelihood(y, weights)) is not None:
        modes = plain_modes(problem.with_likelihood(simpler), settings.cap(problem), quick=True)[0]
        starts = [modes[0].fit]
    scale = None if noise.known_scale is None else noise.known_scale / problem.y_scale
    dispersed = model.family.dispersed_likelihood(y, weights, noise.overdispersion)
    if scale is None and dispersed is not None:
        problem = problem.with_likelihood(dispersed)
    problem = problem.with_dependence(noise.dependence)
    return search_supports(problem, settings, scale, starts, quick)
