"""A continuous outcome, with normal noise or Student's t."""

from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._model.families.base import Family, ResponseScale
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._util.typing import Floats


class Gaussian(Family):
    name = "gaussian"
    model_name = "linear regression"
    loss_name = "mean squared error"
    predictor_name = "y"
    offset_remedy = "Subtract it from y"
    is_quadratic = has_noise_scale = has_dispersion = True
    least_dispersion = 0.0
    can_separate = False

    def in_core_units(self, rows: Rows, has_intercept: bool) -> tuple[Rows, ResponseScale]:
        """Standardise y, in two steps so that neither a huge mean nor a huge scale overflows."""
        y, weights, total = rows.y - rows.offset, rows.weights, float(rows.weights.sum())
        shift = float(y[np.argmax(weights)]) if has_intercept else 0.0
        y = np.where(weights > 0, y - shift, 0)
        largest, zeros = np.abs(y).max(), np.zeros_like(y)
        if largest <= 1e-15 * abs(shift):
            return replace(rows, y=zeros, offset=zeros), ResponseScale(shift, is_constant=True)
        y /= largest
        centre = weights @ y / total if has_intercept else 0.0
        sd = np.sqrt(weights @ (y - centre) ** 2 / total)
        scale = ResponseScale(shift + centre * largest, float(sd * largest))
        return replace(rows, y=(y - centre) / sd, offset=zeros), scale

    def reweighted(self, core_rows: Rows, rows: Rows, scale: ResponseScale) -> Rows:
        # The new weights may bring in rows whose y `in_core_units` set to zero.
        is_used = (rows.weights > 0) & (not scale.is_constant)
        y = np.where(is_used, rows.y - scale.shift, 0) / scale.scale
        return replace(core_rows, y=y, weights=rows.weights)

    def likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.gaussian(y, weights)

    def likelihood_like(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family:
        if np.isinf(fitted.tail_df):
            return self.likelihood(y, weights)
        return _core.student(y, weights, fitted.tail_df, fitted.scale, fitted.scale, fitted.skew)

    def likelihood_name(self, fitted: _core.Family) -> str:
        return "normal" if np.isinf(fitted.tail_df) else "student"

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, prediction: Floats) -> Floats:
        return prediction

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return weights @ (y[:, None] - eta) ** 2

    def observation_quantiles(
        self, eta: Floats, variances: Floats, noise: NoiseDistribution, unit: float, levels: Floats
    ) -> Floats:
        return eta[:, None] + unit * noise.convolved_quantiles(variances, levels)


GAUSSIAN = Gaussian()
