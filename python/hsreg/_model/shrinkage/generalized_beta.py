"""The generalised beta mixture of normals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from hsreg._model.shrinkage.base import set_parameter
from hsreg._model.shrinkage.mixture import LEAST_SHAPE, MOST_SHAPE, ScaleMixture
from hsreg._util.typing import Floats

_LEAST_B = 0.1  # a heavier tail draws scales whose squares overflow


@dataclass(frozen=True)
class GeneralizedBeta(ScaleMixture):
    """The normal scale mixture whose squared local scale is beta-prime(a, b).

    ``a = b = 0.5`` is the horseshoe.

    Parameters
    ----------
    a : float, from 1e-6 to 10
        Under 0.5, the density has a pole like ``|t|^(2a - 1)``. Over 0.5 it is bounded, and over 1
        its modes are not sparse.
    b : float, from 0.1 to 10
        The tails fall as ``|t|^-(2b + 1)``.

    Examples
    --------
    >>> import hsreg
    >>> heavy = hsreg.prior.GeneralizedBeta(0.5, 0.25)
    >>> hsreg.normal_means([0.5, 8.0], tau=0.01, prior=heavy).mode.round(2)
    array([0.  , 7.81])
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        set_parameter(self, "a", LEAST_SHAPE, MOST_SHAPE)
        set_parameter(self, "b", _LEAST_B, MOST_SHAPE)

    @property
    def _order(self) -> float:
        return 2 * self.a

    def _log_mixing(self, v: Floats) -> Floats:
        a, b = self.a, self.b
        return np.log(2) - betaln(a, b) - a * np.logaddexp(0, -2 * v) - b * np.logaddexp(0, 2 * v)
