"""An untuned fit's intervals for new rows, on the scale of its outcome."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.linear import LinearModel
from hsreg._fit.bayesian.posterior import tails
from hsreg._fit.untuned.predictive import Predictive
from hsreg._model.families import Trait
from hsreg._util.typing import Floats, MatrixLike


def prediction_intervals(
    model: LinearModel,
    X: MatrixLike,
    level: float,
    of: str,
    groups: Any,
    offset: ArrayLike | None = None,
) -> Floats:
    check_is_fitted(model)
    levels, family, facts = np.array(tails(level)), model._family, model._facts
    is_observation = family.wants_observation(of)
    if facts.predictive is None:
        raise ValueError(
            "Intervals for predictions need the posterior, which this estimator lacks: it was "
            "fitted with probabilities=False, or stored by an earlier release. Fit again with "
            "probabilities=True."
        )
    posterior = Predictive(**facts.predictive)
    posterior = posterior if is_observation else posterior.of_the_mean
    rows, columns = model._rows_to_predict(X, posterior.is_used)
    if columns is not None:
        features = np.searchsorted(columns, posterior.features)
        posterior = replace(posterior, coef=posterior.coef[:, columns], features=features)
    shared = model._shared(X, groups, rows.shape[0])
    eta = posterior.centres(rows) + shared.known
    if len(posterior.coef) > 1:
        flattening = family.over_groups(np.ones((1, 1)), shared.unknown[:, None])[:, 0]
        return posterior.class_bounds(rows, eta, shared.doubt, flattening, levels)
    eta += model._offsets(X, offset, len(eta))[:, None]
    variances = posterior.variances(rows) + (np.sqrt(shared.doubt) / posterior.unit) ** 2
    if not is_observation:
        bounds = eta + posterior.unit * np.outer(np.sqrt(variances), ndtri(levels))
        bounds = np.column_stack([family.over_groups(end, shared.unknown) for end in bounds.T])
        with np.errstate(over="ignore"):
            return np.exp(bounds) if family.ignores_intercept else family.mean(bounds)
    variances += (np.sqrt(shared.unknown) / posterior.unit) ** 2
    if family.has(Trait.NOISE_SCALE):
        return eta + posterior.unit * posterior.with_noise(variances, levels)
    return posterior.count_bounds(eta[:, 0], variances, levels)
