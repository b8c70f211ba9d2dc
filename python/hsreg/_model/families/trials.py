"""Successes out of trials, by logistic regression: binomial, or with Williams' overdispersion."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit, xlogy

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._model.families.base import FEW_ROWS, SMALLEST_MEAN
from hsreg._model.families.binomial import BINOMIAL, Logistic
from hsreg._model.families.overdispersed import Overdispersed
from hsreg._util.typing import Floats, Ints, MatrixLike


class Trials(Overdispersed, Logistic):
    """y is a TRIALS array. The overdispersion is the correlation between two trials of one row.

    A row, and not a trial, is the unit that a weight repeats and that a fold holds out.
    """

    name = "binomial trials"
    model_name = "logistic regression for successes out of trials"
    loss_name = "mean deviance"
    mean_name = "the probability of a success"
    observation_name = "rows"
    overdispersion_name = "a correlation between a row's trials"
    plain_name, dispersed_name = "binomial", "quasi-binomial"
    can_be_saturated = True

    def read(
        self, X: MatrixLike, y: ArrayLike, weights: Floats, offset: ArrayLike | None, caller: str
    ) -> tuple[Rows, NDArray[Any] | None]:
        """Give a row of no trials the weight zero. The classes are 0 and 1, for a success."""
        counts = np.asarray(y)
        weights = weights * (counts["trials"] > 0)
        if lack := _lacking_outcome(counts[weights > 0]):
            raise ValueError(f"The rows of positive weight have {lack}, so there are no odds.")
        return super().read(X, counts, weights, offset, caller)[0], np.arange(2)

    def read_encoded(self, y: ArrayLike, n_rows: int) -> NDArray[Any]:
        return np.asarray(y)

    def row_sizes(self, y: NDArray[Any]) -> Floats:
        return np.asarray(y["trials"], float)

    def observed_columns(self, y: NDArray[Any]) -> Floats:
        return _proportions(y)[:, None]

    def response_columns(self, y: NDArray[Any]) -> Floats:
        return np.column_stack([y["successes"], y["trials"]])

    def fold_strata(self, y: NDArray[Any]) -> Ints | None:
        has_rarer = min(y["successes"] > 0, _failures(y) > 0, key=np.count_nonzero)
        are_rare = 2 <= np.count_nonzero(has_rarer) < min(FEW_ROWS, len(y) / 2)
        return has_rarer.astype(np.intp) if are_rare else None

    def why_unfittable(self, y: NDArray[Any]) -> str | None:
        return _lacking_outcome(y) or super().why_unfittable(y)

    def likelihood(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        return self.dispersed_likelihood(y, weights, 0.0)

    def dispersed_likelihood(
        self, y: NDArray[Any], weights: Floats, overdispersion: float | None = None
    ) -> _core.Family:
        estimates = overdispersion is None
        return _core.trials(y["successes"], weights, y["trials"], overdispersion or 0.0, estimates)

    def likelihood_like(
        self, fitted: _core.Family, y: NDArray[Any], weights: Floats
    ) -> _core.Family:
        return self.dispersed_likelihood(y, weights, fitted.overdispersion)

    def dispersion_loss(self, likelihood: _core.Family, eta: Floats) -> float:
        return _core.beta_binomial_loss(likelihood, eta)

    def precision_weights(self, y: NDArray[Any], fitted: _core.Family) -> Floats:
        """Without these, a few rows of many trials would decide an overdispersed regression."""
        return np.asarray(1 / (1 + fitted.overdispersion * (y["trials"] - 1).clip(0)))

    def pearson_dispersion(
        self, y: NDArray[Any], eta: Floats, weights: Floats, dof: float
    ) -> float:
        residuals = y["successes"] * expit(-eta) - _failures(y) * expit(eta)
        variances = np.maximum(y["trials"] * expit(eta) * expit(-eta), SMALLEST_MEAN)
        return float(weights @ (residuals**2 / variances) / dof)

    def variance_formula(self, overdispersion: float) -> str:
        return f"n p (1 - p) (1 + {overdispersion:.2g} (n - 1)) for n trials"

    def loss(self, y: NDArray[Any], eta: Floats, weights: Floats) -> Floats:
        successes, failures, shares = y["successes"], _failures(y), _proportions(y)
        saturated = xlogy(successes, shares) + xlogy(failures, 1 - shares)
        fitted = successes[:, None] * log_expit(eta) + failures[:, None] * log_expit(-eta)
        return np.asarray(2 * weights @ (saturated[:, None] - fitted))

    def discrimination(self, y: NDArray[Any], eta: Floats, weights: Floats) -> float:
        """Return the AUC over the single trials."""
        if _lacking_outcome(y):
            return np.nan
        counts = np.append(weights * y["successes"], weights * _failures(y))
        return BINOMIAL.discrimination(np.repeat([1.0, 0.0], len(y)), np.tile(eta, 2), counts)

    def observed_and_expected(
        self, y: NDArray[Any], eta: Floats, weights: Floats
    ) -> dict[str, Floats]:
        shares = super().observed_and_expected(_proportions(y), eta, weights)
        return shares | {"weights": weights * y["trials"]}


def _failures(y: NDArray[Any]) -> Floats:
    return np.asarray(y["trials"] - y["successes"])


def _proportions(y: NDArray[Any]) -> Floats:
    return np.divide(y["successes"], y["trials"], np.zeros(len(y)), where=y["trials"] > 0)


def _lacking_outcome(y: NDArray[Any]) -> str | None:
    if not y["successes"].any():
        return "no success"
    return None if _failures(y).any() else "no failure"


BINOMIAL_TRIALS = Trials()
