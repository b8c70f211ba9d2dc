"""Positive amounts with a log link, whose sd is in proportion to their mean."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv, logsumexp, ndtr

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.names import listed_rows, row_number
from hsreg._input.vectors import as_vector
from hsreg._model.families.base import SMALLEST_MEAN, LogLink, ResponseScale
from hsreg._model.noise_distribution import NORMAL_SCORES, NoiseDistribution
from hsreg._util.notices import Note
from hsreg._util.typing import Floats

_ROUNDING = 1e-14  # Logarithms that differ by less than this share of their size are equal.
_LARGEST_LOG_RATIO = 300  # A wild prediction then has a huge loss that is still finite.
_NOTABLE_TEMPERATURE = 1.2  # A temperature that is off by less moves a z-score by under a tenth.
# Under gamma noise, least squares on log(y) is less precise than this family. Where it would need
# this many times fewer rows, the tail is clearly longer than a gamma's.
_NOTABLE_GAIN = 2


class Gamma(LogLink):
    name = "gamma"
    model_name = "gamma regression"
    loss_name = "mean deviance"
    predictor_name = "log mean"
    ratio_name = "mean ratio"
    has_dispersion = True
    least_dispersion = 0.0
    can_separate = False

    @property
    def description(self) -> str:
        return f"{self.model_name} (log link, Pearson's estimate of the dispersion)"

    def read_encoded(self, y: ArrayLike, n_rows: int) -> Floats:
        amounts = as_vector(y, "y", n_rows)
        if len(negative := np.flatnonzero(amounts < 0)):
            raise ValueError(
                f"y is negative ({amounts[negative[0]]:g}) at row {row_number(negative[0])}, but "
                "amounts must be positive. Correct that row, or use HorseshoeRegression for a "
                "response of either sign."
            )
        if len(zeros := np.flatnonzero(amounts == 0)):
            raise ValueError(
                f"y is zero in {len(zeros)} of {n_rows} rows ({listed_rows(zeros)}), but amounts "
                "must be positive. Fit HorseshoeClassifier to whether y is zero, and this to the "
                "other rows. For counts, use HorseshoePoissonRegression."
            )
        return amounts

    def in_core_units(self, rows: Rows, has_intercept: bool) -> tuple[Rows, ResponseScale]:
        """Move the overall log mean into the offset, so that the core's intercept starts at 0."""
        used = rows.weights > 0
        logs, weights = np.log(rows.y[used]) - rows.offset[used], rows.weights[used]
        shift = float(logsumexp(logs, b=weights / weights.sum())) if has_intercept else 0.0
        is_constant = bool(np.abs(logs - shift).max() <= _ROUNDING * (1 + abs(shift)))
        return replace(rows, offset=rows.offset + shift), ResponseScale(shift, 1.0, is_constant)

    def likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        """The dispersion is one until a search estimates it."""
        return _core.gamma(y, weights, 1.0, 1.0, True)

    def retempered(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family | None:
        """Under a longer tail than the gamma's, a fall in the deviance is worth less."""
        found = fitted.parameters
        temperature = found["dispersion"] / found["mean_deviance"]
        if abs(np.log(temperature / found["temperature"])) < np.log(_NOTABLE_TEMPERATURE):
            return None
        return _core.gamma(y, weights, found["dispersion"], temperature, True)

    def starting_likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        # When amounts span orders of magnitude, a few rows rule the scores at the null fit.
        return _core.gaussian(np.log(y), weights)

    def likelihood_like(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family:
        return _core.gamma(y, weights, fitted.parameters["dispersion"], 1.0, False)

    def divergence_likelihood(self, y: Floats, weights: Floats, eta: Floats) -> _core.Family:
        return self.likelihood(np.exp(eta.clip(-700, 700)), weights)

    def score_variances(self, fitted: _core.Family, eta: Floats) -> Floats:
        # The curvature vanishes with y, so a small amount would count as a wild residual.
        return fitted.information(eta)

    def pearson_dispersion(self, y: Floats, eta: Floats, weights: Floats, dof: float) -> float:
        return float(weights @ np.expm1(_log_ratios(y, eta)) ** 2 / dof)

    def notes_on_residuals(self, y: Floats, eta: Floats, weights: Floats) -> list[Note]:
        logs = np.where(weights > 0, _log_ratios(y, eta), 0)
        squares = weights * np.expm1(logs) ** 2
        of_logs = weights @ (logs - np.average(logs, weights=weights)) ** 2
        if not squares.sum() > _NOTABLE_GAIN * of_logs > _ROUNDING:
            return []
        row = int(logs.argmax())
        share = squares[row] / squares.sum()
        finding = (
            f"y at row {row_number(row)} is {np.exp(logs[row]):.0f} times its fitted mean, and "
            f"holds {share:.0%} of the dispersion."
        )
        remedy = (
            "HorseshoeRegression, fitted to log(y), will be sharper. Its effects are on the "
            "geometric mean."
        )
        if share > 0.5:
            text = (
                f"{finding} That can hide every feature, and mislead p_full. Check that row. If it "
                f"is right, {remedy}"
            )
            return [Note("extreme_amount", text, is_warning=True)]
        text = f"The noise has a longer right tail than a gamma's: {finding} {remedy}"
        return [Note("long_tail", text)]

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        logs = _log_ratios(y[:, None], eta)
        return 2 * weights @ (np.expm1(logs) - logs)

    def observation_quantiles(
        self, eta: Floats, variances: Floats, noise: NoiseDistribution, unit: float, levels: Floats
    ) -> Floats:
        """Add the noise on the log scale. It is a gamma's, unless the residuals were tabulated."""
        if noise.quantiles is None and noise.scale > 0:
            ratios = noise.scale**2 * gammainccinv(noise.scale**-2, ndtr(-NORMAL_SCORES))
            noise = replace(noise, quantiles=self.link(ratios))
        logs = eta[:, None] + noise.convolved_quantiles(variances, levels)
        with np.errstate(over="ignore"):
            return np.maximum(np.exp(logs), SMALLEST_MEAN)


def _log_ratios(y: Floats, eta: Floats) -> Floats:
    return np.minimum(np.log(y) - eta, _LARGEST_LOG_RATIO)


GAMMA = Gamma()
