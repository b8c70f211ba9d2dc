"""More than two classes, by multinomial logistic regression."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import helmert
from scipy.special import expit, log_expit, log_softmax, softmax

from hsreg import _core
from hsreg._input.responses import as_classes
from hsreg._model.families.base import GUMBEL_VARIANCE, SMALLEST_MEAN, Family, OnlyMeanIntervals
from hsreg._model.families.binomial import BINOMIAL
from hsreg._util.typing import Floats, Ints

_MOST_CLASSES = 50  # The work grows with their cube, and more usually means a measurement.
_helmert = cache(helmert)


@dataclass(frozen=True)
class Multinomial(OnlyMeanIntervals):
    """y holds each row's class as a code from zero.

    The user's linear predictor has a last axis of classes, along which it sums to zero. The core
    fits one fewer, in orthonormal contrasts.
    """

    n_classes: int

    name = "multinomial"
    model_name = "multinomial logistic regression"
    loss_name = "log loss"
    predictor_name = "the class's score"
    ratio_name = "odds ratio"  # This holds for the difference of two classes' effects.
    mean_name = "a class's probability"
    ridge_name = "a ridge-penalized linear discriminant"
    discrimination_name = "AUC"
    has_classes = discrimination_is_probability = True

    @property
    def contrasts(self) -> Floats:
        return np.asarray(_helmert(self.n_classes).T)

    @property
    def class_statistics(self) -> Floats:
        return self.contrasts

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, NDArray[Any]]:
        classes, codes = as_classes(y, weights)
        totals = np.bincount(codes.astype(np.intp), weights)
        if not totals.all():
            label = classes.tolist()[totals.argmin()]
            raise ValueError(
                f"Class {label!r} has no row of positive weight. Drop its rows from X and y."
            )
        return codes, classes

    def fold_strata(self, y: Floats) -> Ints:
        return y.astype(np.intp)

    def why_unfittable(self, y: Floats) -> str | None:
        return "no row of some class" if len(np.unique(y)) < self.n_classes else None

    def likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.multinomial(y, weights, self.contrasts)

    def mean(self, eta: Floats) -> Floats:
        return softmax(eta, axis=-1)

    def link(self, prediction: Floats) -> Floats:
        return np.log(np.maximum(np.asarray(prediction, float), SMALLEST_MEAN))

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return -weights @ log_softmax(eta, axis=-1)[np.arange(len(y)), :, y.astype(np.intp)]

    def discrimination(self, y: Floats, eta: Floats, weights: Floats) -> float:
        """Return the mean over the classes of each one's AUC against the rest."""
        logs = log_softmax(eta, axis=1).T
        return float(
            np.mean(
                [
                    BINOMIAL.discrimination(1.0 * (y == k), each, weights)
                    for k, each in enumerate(logs)
                ]
            )
        )

    def observed_and_expected(self, y: Floats, eta: Floats, weights: Floats) -> dict[str, Floats]:
        return {"observed": np.eye(self.n_classes)[y.astype(np.intp)], "expected": self.mean(eta)}

    def marginal_slope(self, variance: Floats | float) -> Floats | float:
        # The log odds of two classes hold the difference of two random intercepts.
        return BINOMIAL.marginal_slope(2 * variance)

    def attenuation(self, omitted_variance: float) -> float:
        # Omitted effects add to the Gumbel noise in each class's latent utility.
        return float((1 + omitted_variance / self.n_outputs / GUMBEL_VARIANCE) ** -0.5)


def class_probabilities(eta: Floats) -> Floats:
    """Return shape (row, class), from the second class's log odds or a score for each class."""
    return softmax(eta, axis=1) if eta.ndim == 2 else expit(np.outer(eta, [-1, 1]))


def log_class_probabilities(eta: Floats) -> Floats:
    """Return the logarithm of `class_probabilities`, without its underflow."""
    return log_softmax(eta, axis=1) if eta.ndim == 2 else log_expit(np.outer(eta, [-1, 1]))


def family_for_classes(y: ArrayLike, weights: Floats) -> Family:
    count = len(as_classes(y, weights)[0])
    if count > _MOST_CLASSES:
        raise ValueError(
            f"y has {count} classes, and at most {_MOST_CLASSES} can be fitted together. If it is "
            "a measurement, use HorseshoeRegression; otherwise merge the rare classes."
        )
    return BINOMIAL if count == 2 else Multinomial(count)
