"""More than two classes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import helmert
from scipy.special import expit, log_softmax, softmax

from hsreg import _core
from hsreg._input.responses import as_classes
from hsreg._model.families import BINOMIAL, Family, Trait
from hsreg._util.typing import Floats, Ints

_MOST_CLASSES = 50


class Multinomial(Family):
    """A linear predictor has an axis of classes, last, along which it sums to zero."""

    name = "multinomial"
    loss_name = "log loss"
    traits = frozenset({Trait.CLASSES, Trait.SEARCH, Trait.PATH})
    contrasts: Floats

    def __init__(self, n_classes: int) -> None:
        self.contrasts = helmert(n_classes).T

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, NDArray[Any]]:
        classes, codes = as_classes(y, weights)
        totals = np.bincount(codes.astype(np.intp), weights)
        if not totals.all():
            label = classes.tolist()[totals.argmin()]
            raise ValueError(
                f"Class {label!r} has no row of positive weight. Drop its rows from X and y."
            )
        return codes, classes

    def strata(self, y: Floats) -> Ints:
        return y.astype(np.intp)

    def lack_in(self, y: Floats) -> str | None:
        return "no row of some class" if len(np.unique(y)) < len(self.contrasts) else None

    def core(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.multinomial(y, weights, self.contrasts)

    def mean(self, eta: Floats) -> Floats:
        return softmax(eta, axis=-1)

    def link(self, prediction: Floats) -> Floats:
        return np.log(np.maximum(np.asarray(prediction, float), 1e-300))

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return -weights @ log_softmax(eta, axis=-1)[np.arange(len(y)), :, y.astype(np.intp)]


def class_probabilities(eta: Floats) -> Floats:
    """From the log odds of the second of two classes, or from a score for each class."""
    return softmax(eta, axis=1) if eta.ndim == 2 else expit(np.outer(eta, [-1, 1]))


def family_for_classes(y: ArrayLike, weights: Floats) -> Family:
    count = len(as_classes(y, weights)[0])
    if count > _MOST_CLASSES:
        raise ValueError(
            f"y has {count} classes, and at most {_MOST_CLASSES} can be fitted together. If it is "
            "a measurement, use HorseshoeRegression; otherwise merge the rare classes."
        )
    return BINOMIAL if count == 2 else Multinomial(count)
