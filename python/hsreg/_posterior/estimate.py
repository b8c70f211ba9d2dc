"""Point estimates: the fit that predicts, and the local modes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsreg._model.baseline_hazard import BaselineHazard
from hsreg._model.splines import Splines
from hsreg._posterior.random_effects import RandomEffects
from hsreg._util.immutable import Immutable
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import EncodedColumns, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Mode(PicklesByPublicName):
    """A local mode of the posterior.

    Attributes
    ----------
    support : ndarray of int
        Positions in ``coef_`` of the non-zero coefficients.
    coef : ndarray
        Their values, in the units of X and y; for more than two classes, a row for each.
    intercept : float, or ndarray for more than two classes
    log_evidence : float
        Log posterior odds of this support against the best one.
    """

    support: Ints
    coef: Floats
    intercept: Any
    log_evidence: float


@dataclass(frozen=True)
class SplineFit(Immutable):
    """The nonlinear parts of a point estimate."""

    splines: Splines
    coef: Floats  # Of the basis columns, with a leading axis of classes if there are over two.
    selected: EncodedColumns  # The columns that are curved in the best sparse model.


@dataclass(frozen=True)
class Estimate(Immutable):
    """The best sparse model or the posterior mean, with all that its predictions need."""

    coef: Floats  # Of the encoded columns, with a leading axis of classes if there are over two.
    intercept: Any  # A number, or one for each of several classes.
    selected: Mask  # Which encoded columns are in the best sparse model.
    is_average: bool = False  # Whether `coef` is the posterior mean.
    spline_fit: SplineFit | None = None
    random_effects: RandomEffects = field(default_factory=RandomEffects)
    baseline: BaselineHazard | None = None
    group_baseline: BaselineHazard | None = None  # For rows whose group's intercept is known.

    def expanded(self, coef: Floats) -> Floats:
        """Return coefficients of the encoded columns, followed by those of any spline bases."""
        if self.spline_fit is None:
            return coef
        return np.hstack([coef, self.spline_fit.coef.reshape(*coef.shape[:-1], -1)])
