"""What an untuned fit starts from, and what its stages hand on."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hsreg import _core
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.sample.chains import ChainSettings
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.study.subjects import StudyDesign
from hsreg._model.problem import Model
from hsreg._model.term_basis import TermBasis
from hsreg._posterior.columns import Columns
from hsreg._util.notices import Note


@dataclass(frozen=True)
class Task:
    """The checked input and settings. After it is made, no stage reads the estimator."""

    data: Rows | SufficientStatistics  # With the expanded columns.
    model: Model
    columns: Columns
    design: StudyDesign
    noise_rule: NoiseRule
    searching: SearchSettings
    sampling: ChainSettings
    classes: NDArray[Any] | None = None
    strata_labels: NDArray[Any] | None = None
    fits_intercept: bool = True  # Whether to report one. Matched sets centre their columns anyway.
    notes: tuple[Note, ...] = ()  # On the input and the settings.
    has_prior_weights: bool = False  # Whether the user gave any. A formula adds its own.
    basis: TermBasis | None = None  # How `data` holds a formula's interactions and bases, if any.


@dataclass(frozen=True)
class Mixing:
    """How the average was mixed with a ridge, which for classes is a linear discriminant."""

    weight: float = 0.0  # The ridge's share of the linear predictor.
    posterior_mean: _core.Fit | None = None  # The average before it was mixed.
    ridge: _core.Fit | None = None  # Unlike the average, it does not depend on the seed.
    notes: tuple[Note, ...] = ()  # Why there was none.


@dataclass(frozen=True)
class OutcomeFit:
    """The model of y, in the core's units. Unlike the posterior, it holds the data."""

    task: Task
    noise: NoiseModel
    start: Search  # As the chains started from it.
    search: Search  # With a mode on each support. The best holds every likely feature.
    samples: Samples | None  # None without probabilities.
    solution: _core.Solution  # The best mode, solved under the user's weights.
    modes: list[_core.Fit]  # The coefficients of each of the search's modes.
    estimate: _core.Fit  # The best mode, or the posterior mean if the user asked for it.
    mixing: Mixing
