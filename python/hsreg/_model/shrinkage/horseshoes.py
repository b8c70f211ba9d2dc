"""The three horseshoes, which have no parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from hsreg import _core
from hsreg._model.shrinkage.base import Prior
from hsreg._model.shrinkage.mixture import ScaleMixture
from hsreg._util.typing import Floats


@dataclass(frozen=True)
class HorseshoeLike(Prior):
    """The core has all of it in closed form."""

    def _density(self, t: Floats, tau: ArrayLike) -> Floats:
        return _core.density(t, tau)

    def _log_density(self, t: Floats, tau: ArrayLike) -> Floats:
        return -_core.penalty(t, tau)

    def _slope(self, t: Floats, tau: ArrayLike) -> Floats:
        return _core.penalty_derivative(t, tau)

    def _penalty(self, tau: float) -> _core.Penalty:
        return _core.HorseshoeLikePenalty()

    def _local_scale(self) -> _core.LocalScale:
        return _core.SlashNormalScale()


@dataclass(frozen=True)
class Horseshoe(ScaleMixture):
    """A half-Cauchy local scale, which the chains have in closed form."""

    _large_share = 1.0  # as released, which keeps a seed's draws

    def _log_mixing(self, v: Floats) -> Floats:
        return np.log(2 / np.pi) - np.logaddexp(v, -v)

    def _local_scale(self) -> _core.LocalScale:
        return _core.HalfCauchyScale()

    def _tau_factor(self, odds: float) -> float:
        return 1.0


@dataclass(frozen=True)
class HorseshoePlus(ScaleMixture):
    """A product of two half-Cauchys, whose logarithm has the density 2 v / (pi^2 sinh v)."""

    def _log_mixing(self, v: Floats) -> Floats:
        return np.log(2 / np.pi**2) - np.abs(v) - np.log(exprel(-2 * np.abs(v)))
