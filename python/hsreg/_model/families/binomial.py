"""Two classes, by logistic regression."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from hsreg import _core
from hsreg._input.responses import as_two_classes
from hsreg._input.vectors import as_vector
from hsreg._model.families.base import GUMBEL_VARIANCE, SMALLEST_MEAN, OnlyMeanIntervals
from hsreg._util.typing import Floats, Ints

# The logistic function of x is close to the normal distribution function of this times x (Zeger,
# Liang and Albert 1988).
_PROBIT_SLOPE = 16 * np.sqrt(3) / (15 * np.pi)


class Logistic(OnlyMeanIntervals):
    """The logit link, for single outcomes or for counts of them."""

    predictor_name = "log odds"
    ratio_name = "odds ratio"
    discrimination_name = "AUC"
    discrimination_is_probability = True
    offset_remedy = "Make it a column of the data, and name that in unpenalized"

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def link(self, prediction: Floats) -> Floats:
        first, second = np.log(np.maximum(np.asarray(prediction, float), SMALLEST_MEAN)).T
        return second - first

    def marginal_slope(self, variance: Floats | float) -> Floats | float:
        return 1 / np.sqrt(1 + variance * _PROBIT_SLOPE**2)

    def attenuation(self, omitted_variance: float) -> float:
        # Omitted effects add to the latent noise, which is the difference of two Gumbel variables.
        return float((1 + omitted_variance / (2 * GUMBEL_VARIANCE)) ** -0.5)


class Binomial(Logistic):
    """y is one for the second class, and zero for the first."""

    name = "binomial"
    model_name = "logistic regression"
    loss_name = "log loss"
    mean_name = "a class's probability"
    ridge_name = "a ridge-penalized linear discriminant"
    has_classes = True

    @property
    def class_statistics(self) -> Floats:
        return np.array([[0.0], [1.0]])

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, NDArray[Any]]:
        classes, is_second = as_two_classes(y, weights, caller)
        return is_second, classes

    def read_encoded(self, y: ArrayLike, n_rows: int) -> Floats:
        if not np.isin(values := as_vector(y, "y", n_rows), (0, 1)).all():
            raise ValueError(
                "The binomial family needs y to hold zeros and ones. Recode the labels."
            )
        return values

    def fold_strata(self, y: Floats) -> Ints:
        return y.astype(np.intp)

    def why_unfittable(self, y: Floats) -> str | None:
        return "one class" if len(np.unique(y)) < 2 else None

    def likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.binomial(y, weights)

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return weights @ (np.logaddexp(0, eta) - y[:, None] * eta)

    def discrimination(self, y: Floats, eta: Floats, weights: Floats) -> float:
        return float(roc_auc_score(y, eta, sample_weight=weights)) if np.ptp(y) else np.nan


BINOMIAL = Binomial()
