"""The kinds of outcome. A family reads its response, and says which solvers can fit it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logsumexp, xlogy

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.names import row_number
from hsreg._input.responses import as_two_classes
from hsreg._input.vectors import as_vector
from hsreg._util.arguments import check_choice
from hsreg._util.typing import Floats, Ints, MatrixLike

_LEAST_MEAN = 1e-300
FEW = 10  # rows of one kind, which cannot fill the usual folds


class Trait(Enum):
    """What a solver may need of a family. The values complete "The family has no ..."."""

    NOISE_SCALE = "noise scale"
    CROSS_PRODUCTS = "fit from cross-products"
    OFFSET = "offset"
    DISPERSION = "dispersion to estimate"
    CLASSES = "classes"
    SEARCH = "mode search"
    PATH = "cross-validated path"
    SAMPLER = "sampler"
    SIGNS = "single coefficient whose sign could be constrained"


@dataclass(frozen=True)
class Units:
    """The core's linear predictor is (eta - shift) / scale."""

    shift: float = 0.0
    scale: float = 1.0
    is_constant: bool = False  # whether y leaves nothing to explain


class Family(ABC):
    """Holds no data, so it pickles to workers. `core` makes the object that owns y."""

    name: ClassVar[str]  # as users and R spell it
    loss_name: ClassVar[str]
    traits: ClassVar[frozenset[Trait]]
    ignores_intercept: ClassVar[bool] = False
    couples_rows: ClassVar[bool] = False  # whether the loss is no sum over rows
    compares_within_sets: ClassVar[bool] = False
    # With several linear predictors: from the core's to the users', shape (users', core's).
    contrasts: Floats | None = None

    def has(self, trait: Trait) -> bool:
        return trait in self.traits

    def require(self, trait: Trait, remedy: str = "Use another estimator.") -> None:
        if not self.has(trait):
            raise ValueError(f"The {self.name} family has no {trait.value}. {remedy}")

    def read(
        self, X: MatrixLike, y: ArrayLike, weights: Floats, offset: ArrayLike | None, caller: str
    ) -> tuple[Rows, NDArray[Any] | None]:
        """The rows with y checked and encoded, and the class labels if there are any."""
        response, classes = self._encode(y, weights, caller)
        if offset is None:
            return Rows(X, response, weights, np.zeros(len(weights))), classes
        self.require(Trait.OFFSET, "Only the Poisson family takes an offset. Leave it out.")
        return Rows(X, response, weights, as_vector(offset, "offset", len(weights))), classes

    def _encode(
        self, y: ArrayLike, weights: Floats, caller: str
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        return self.read_encoded(y, len(weights)), None

    def read_encoded(self, y: ArrayLike, n_rows: int) -> NDArray[Any]:
        """Check a y that is already in the form that `read` gives."""
        return as_vector(y, "y", n_rows)

    def observed_columns(self, y: NDArray[Any]) -> Floats:
        """Return the observed outcome, of shape (row, column)."""
        return y[:, None]

    def response_columns(self, y: NDArray[Any]) -> Floats:
        """Return every number that y holds, of shape (row, column)."""
        return y[:, None]

    def strata(self, y: NDArray[Any]) -> Ints | None:
        """For each row, a code from zero that folds must balance; None if any folds will do."""
        return None

    def lack_in(self, y: NDArray[Any]) -> str | None:
        """What keeps some rows of a valid y from being fitted, as in "The fold has ..."."""
        return "fewer than two samples" if len(y) < 2 else None

    def sample_size(self, rows: Rows) -> float:
        """The observations that the evidence counts."""
        return float(rows.weights.sum())

    def in_core_units(self, rows: Rows, has_ones: bool) -> tuple[Rows, Units]:
        """The rows as the core fits them. `has_ones` says that an intercept absorbs a shift."""
        return rows, Units()

    @abstractmethod
    def core(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        """The likelihood of a y in the core's units, which gives loss, gradient and curvature."""

    def core_like(self, fitted: _core.Family, y: NDArray[Any], weights: Floats) -> _core.Family:
        """The same, with the tails, the dispersion and the rows' correlation of a fitted one."""
        return fitted.around(self.rows_like(fitted, y, weights))

    def rows_like(self, fitted: _core.Family, y: NDArray[Any], weights: Floats) -> _core.Family:
        """The same, for independent rows."""
        return self.core(y, weights)

    def likelihood_name(self, fitted: _core.Family) -> str:
        return self.name

    @property
    def has_observations(self) -> bool:
        """Whether a new y is a number that an interval could hold."""
        return not (self.has(Trait.CLASSES) or self.couples_rows)

    def wants_observation(self, of: str) -> bool:
        """Checks the argument `of` of an interval for predictions."""
        is_asked = check_choice(of, "of", ("observation", "mean")) == "observation"
        if is_asked and not self.has_observations:
            what = "the relative hazard" if self.couples_rows else "a class's probability"
            raise ValueError(f'This model has intervals only for {what}. Pass of="mean".')
        return is_asked

    def over_groups(self, eta: Floats, variance: Floats | float) -> Floats:
        """The linear predictor of the mean response over latent effects of this variance."""
        return eta

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The expected response at a linear predictor."""

    @abstractmethod
    def link(self, prediction: Floats) -> Floats:
        """The linear predictor behind an estimator's `predict`, or `predict_proba` for classes."""

    @abstractmethod
    def loss(self, y: NDArray[Any], eta: Floats, weights: Floats) -> Floats:
        """The weighted held-out loss, summed over rows, of each fit in eta (row, fit)."""


class Gaussian(Family):
    name = "gaussian"
    loss_name = "mean squared error"
    traits = frozenset(
        {
            Trait.NOISE_SCALE,
            Trait.CROSS_PRODUCTS,
            Trait.SEARCH,
            Trait.PATH,
            Trait.SAMPLER,
            Trait.SIGNS,
        }
    )

    def in_core_units(self, rows: Rows, has_ones: bool) -> tuple[Rows, Units]:
        y, weights, total = rows.y - rows.offset, rows.weights, float(rows.weights.sum())
        shift = float(y[np.argmax(weights)]) if has_ones else 0.0
        y = np.where(weights > 0, y - shift, 0)
        largest, zeros = np.abs(y).max(), np.zeros_like(y)
        if largest <= 1e-15 * abs(shift):
            return replace(rows, y=zeros, offset=zeros), Units(shift, is_constant=True)
        y /= largest
        centre = weights @ y / total if has_ones else 0.0
        spread = np.sqrt(weights @ (y - centre) ** 2 / total)
        units = Units(shift + centre * largest, float(spread * largest))
        return replace(rows, y=(y - centre) / spread, offset=zeros), units

    def core(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.gaussian(y, weights)

    def rows_like(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family:
        if np.isinf(fitted.tail_df):
            return self.core(y, weights)
        return _core.student(y, weights, fitted.tail_df, fitted.scale, fitted.scale, fitted.skew)

    def likelihood_name(self, fitted: _core.Family) -> str:
        return "normal" if np.isinf(fitted.tail_df) else "student"

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, prediction: Floats) -> Floats:
        return prediction

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return weights @ (y[:, None] - eta) ** 2


class Binomial(Family):
    name = "binomial"
    loss_name = "log loss"
    traits = frozenset({Trait.CLASSES, Trait.SEARCH, Trait.PATH, Trait.SAMPLER, Trait.SIGNS})

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, NDArray[Any]]:
        classes, is_second = as_two_classes(y, weights, caller)
        return is_second, classes

    def read_encoded(self, y: ArrayLike, n_rows: int) -> Floats:
        if not np.isin(values := as_vector(y, "y", n_rows), (0, 1)).all():
            raise ValueError(
                "The binomial family needs y to hold zeros and ones. Recode the labels."
            )
        return values

    def strata(self, y: Floats) -> Ints:
        return y.astype(np.intp)

    def lack_in(self, y: Floats) -> str | None:
        return "one class" if len(np.unique(y)) < 2 else None

    def core(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.binomial(y, weights)

    def over_groups(self, eta: Floats, variance: Floats | float) -> Floats:
        # The logistic is close to a normal distribution function (Zeger, Liang and Albert 1988).
        # Among more classes, a log odds is the difference of two intercepts.
        of_log_odds = variance * eta.ndim
        return eta / np.sqrt(1 + of_log_odds * (16 * np.sqrt(3) / (15 * np.pi)) ** 2)

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def link(self, prediction: Floats) -> Floats:
        first, second = np.log(np.maximum(np.asarray(prediction, float), _LEAST_MEAN)).T
        return second - first

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return weights @ (np.logaddexp(0, eta) - y[:, None] * eta)


class Poisson(Family):
    name = "poisson"
    loss_name = "mean deviance"
    traits = frozenset({Trait.OFFSET, Trait.DISPERSION, Trait.SEARCH, Trait.PATH, Trait.SIGNS})

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, None]:
        counts = self.read_encoded(y, len(weights))
        if weights.any() and weights @ counts == 0:
            raise ValueError("Every count in y is zero, so there is no rate to model.")
        return counts, None

    def read_encoded(self, y: ArrayLike, n_rows: int) -> Floats:
        counts = as_vector(y, "y", n_rows)
        if len(negative := np.flatnonzero(counts < 0)):
            raise ValueError(
                f"y is negative ({counts[negative[0]]:g}) at row {row_number(negative[0])}, but "
                "counts cannot be. Correct that row, or use HorseshoeRegression for a response of "
                "either sign."
            )
        return counts

    def strata(self, y: Floats) -> Ints | None:
        return (y > 0).astype(np.intp) if 2 <= np.count_nonzero(y) < min(FEW, len(y) / 2) else None

    def lack_in(self, y: Floats) -> str | None:
        return super().lack_in(y) if y.any() else "no count above zero"

    def in_core_units(self, rows: Rows, has_ones: bool) -> tuple[Rows, Units]:
        if not has_ones:
            return rows, Units()
        shift = float(np.log(rows.weights @ rows.y) - logsumexp(rows.offset, b=rows.weights))
        return replace(rows, offset=rows.offset + shift), Units(shift)

    def core(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.counts(y, weights, 0.0, False)

    def rows_like(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family:
        return _core.counts(y, weights, fitted.overdispersion, False)

    def likelihood_name(self, fitted: _core.Family) -> str:
        return "negative binomial" if fitted.overdispersion > 0 else "poisson"

    def over_groups(self, eta: Floats, variance: Floats | float) -> Floats:
        return eta + variance / 2

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def link(self, prediction: Floats) -> Floats:
        return np.log(np.maximum(np.asarray(prediction, float), _LEAST_MEAN))

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        counts, eta = y[:, None], np.minimum(eta, 300)  # a wild prediction loses, but finitely
        return 2 * weights @ (xlogy(counts, counts) - counts * eta - counts + np.exp(eta))


GAUSSIAN, BINOMIAL, POISSON = Gaussian(), Binomial(), Poisson()
_BY_NAME = {family.name: family for family in (GAUSSIAN, BINOMIAL, POISSON)}


def family_named(name: str) -> Family:
    """The family that a public ``family=`` argument names."""
    return _BY_NAME[check_choice(name, "family", _BY_NAME)]
