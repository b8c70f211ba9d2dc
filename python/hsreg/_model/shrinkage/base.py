"""What the algorithms ask of a prior."""

from abc import ABC, abstractmethod
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg import _core
from hsreg._model.shrinkage.tables import WIDEST
from hsreg._util.typing import Floats

KEPT = 32  # priors whose tables stay in memory, at some 200 kB each
_SIZES = np.exp(np.arange(-40, 40, 0.01))  # in units of tau: where a penalty's shape is checked
_ROUNDING = 1e-8  # the tables' error, which is no change of a slope


class Prior(ABC):
    """A symmetric prior with a global parameter tau. It must be hashable, as tables are cached.

    The methods take magnitudes t, and broadcast them with tau.
    """

    # The chain's rescaling move holds a scale still if its square times this passes a squared
    # standard error or so. It changes how fast tau mixes, and not the posterior.
    _large_share = 1.0

    @abstractmethod
    def _log_density(self, t: Floats, tau: ArrayLike) -> Floats: ...

    @abstractmethod
    def _slope(self, t: Floats, tau: ArrayLike) -> Floats:
        """Of the penalty, which is minus the log density."""

    @abstractmethod
    def _penalty(self, tau: float) -> _core.Penalty:
        """For EM and LLA, as a function of t / tau."""

    @abstractmethod
    def _local_scale(self) -> _core.LocalScale:
        """For the chains. A prior that is no normal scale mixture raises a ValueError."""

    @property
    def _order(self) -> float:
        """Near zero, the mass below t grows as this power of t. Under 1, the pole is steep."""
        return 1.0

    def _density(self, t: Floats, tau: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._log_density(t, tau))

    def _mass_below(self, t: float, tau: float) -> float:
        """Between zero and a t far below tau."""
        return t * float(self._density(np.array(t), tau)) / min(self._order, 1)

    def _tau_factor(self, odds: float) -> float:
        """The tau, in standard errors, that gives a signal these odds, over the horseshoe's."""
        return 1.0


@lru_cache(KEPT)
def obstacle(prior: Prior, solver: str, tau: float) -> str | None:
    """Why EM's parabola or LLA's line would not lie above the penalty, if it would not."""
    slopes = prior._slope(tau * _SIZES, tau)
    if (slopes < 0).any() or prior._slope(np.array(0.0), tau) < 0:
        return (
            "its density rises away from zero in places, which makes the weights negative. "
            "Use normal_means, or a prior whose density only falls"
        )
    weights = slopes / _SIZES if solver == "em" else slopes
    if (weights[1:] <= weights[:-1] * (1 + _ROUNDING)).all():
        return None
    if solver == "em":
        return "its penalty is not concave in t^2, so a step could raise it. Try a smaller tau"
    return "its penalty is not concave, so a step could raise it. Use em"


@lru_cache(KEPT)
def holds_zeros(prior: Prior) -> bool:
    """Whether the slope is infinite at zero, which makes every zero a local optimum."""
    near, nearer = prior._slope(np.exp([-WIDEST / 4, -WIDEST / 2]), 1.0)
    return bool(nearer > near * (1 + _ROUNDING))


def set_parameter(prior: Prior, name: str, least: float, most: float, remedy: str = "") -> None:
    """Checks a frozen prior's field, and stores it as a float."""
    value: Any = getattr(prior, name)
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(
            f"{type(prior).__name__}'s {name} must be a number from {least:g} to {most:g}; "
            f"got {value!r}.{remedy}"
        )
    object.__setattr__(prior, name, float(value))
