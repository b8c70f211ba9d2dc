"""The effects of exposures, adjusted for whatever predicts them or y: docs/exposures.md.

A fit of y alone drops a confounder that moves y only a little, and gives its effect to the
exposure. So each exposure gets a fit of its own, and y is then regressed on the exposures, the
features of both fits, and the exposures' fitted values (Belloni, Chernozhukov and Hansen 2014;
Hahn, Carvalho, Puelz and He 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import regress_on
from hsreg._fit.untuned.checks.overlap import notes_on_overlap, notes_on_residual_confounding
from hsreg._fit.untuned.estimate.plain_regression import adjusted_effects, crude_effects
from hsreg._fit.untuned.estimate.propensity import fit_propensity
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import apply_coef, dense_columns
from hsreg._model.problem import Model
from hsreg._posterior.exposures import ExposureEffect
from hsreg._util.memory import require_memory
from hsreg._util.notices import Note
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats


@dataclass(frozen=True)
class Adjustment:
    """The exposures' effects, and how a predictor can hold them."""

    effects: list[ExposureEffect]
    notes: list[Note]
    # The slopes of each exposure's column on the others, of shape (its column, expanded column):
    # by least squares on its likely confounders, and as the posterior mean of its own fit.
    sparse_slopes: Floats
    dense_slopes: Floats
    rows: Rows
    model: Model

    def predictor(self, coef: Floats, intercept: Any, is_dense: bool) -> tuple[Floats, Any]:
        """Return a fit with the adjusted effects, whose confounders take what those give up."""
        columns = np.concatenate(self.model.exposures)
        adjusted = np.hstack([effect.estimate for effect in self.effects])
        change = adjusted.reshape(coef[..., columns].shape) - coef[..., columns]
        out = coef - change @ (self.dense_slopes if is_dense else self.sparse_slopes)
        out[..., columns] += change
        if self.model.signs is not None:
            out[out * self.model.signs < 0] = 0
        if not self.model.intercept or self.model.family.ignores_intercept:
            return out, intercept
        shift = np.average(apply_coef(self.rows.X, out - coef), 0, self.rows.weights)
        return out, intercept - (shift if shift.ndim else float(shift))


def adjust_exposures(fit: OutcomeFit) -> Adjustment:
    search, noise, problem = fit.search, fit.noise, fit.search.problem
    model, rows = problem.model, noise.study.rows
    columns = np.concatenate(model.exposures)
    exposed = dense_columns(rows.X, columns)
    is_fitted = np.isin(columns, problem.unpenalized.features)  # One level is implied by the rest.

    dense_slopes = np.zeros((len(columns), problem.n_features))
    noise_variances, shared_variances = np.zeros((2, len(columns)))
    confounders = np.setdiff1d(model.unpenalized, columns)
    with stage("Predicting the exposures"):
        for j in np.flatnonzero(is_fitted):
            propensity = fit_propensity(fit, exposed[:, j])
            dense_slopes[j], noise_variances[j] = propensity.coef, propensity.noise_variance
            shared_variances[j] = propensity.random_effect_variance
            confounders = np.union1d(confounders, propensity.likely)
    covariates = np.union1d(confounders, search.features)
    if fit.samples is not None:
        is_likely = fit.samples.chains.probability[:: problem.n_outputs] > 0.5
        covariates = np.union1d(covariates, np.flatnonzero(is_likely))

    width = (len(covariates) + 2 * len(columns) + 1) * problem.n_outputs**2
    require_memory(40 * len(rows.y) * width, "Adjusting the exposures", "Lower max_features.")
    scores = apply_coef(rows.X, dense_slopes)
    others = np.hstack([dense_columns(rows.X, covariates), scores])
    notes = notes_on_residual_confounding(
        model,
        rows,
        columns[is_fitted],
        exposed[:, is_fitted],
        others,
        (noise_variances + shared_variances)[is_fitted],
    )
    spans = np.split(np.arange(len(columns)), np.cumsum([len(e) for e in model.exposures])[:-1])
    for span in spans:
        rest = np.hstack([np.delete(exposed, span, axis=1), others])
        notes += notes_on_overlap(
            model,
            rows,
            columns[span],
            exposed[:, span],
            rest,
            covariates,
            scores[:, span],
            noise_variances[span],
        )

    joint = adjusted_effects(search, noise, exposed * is_fitted, others)
    effects = [
        ExposureEffect(
            columns=columns[span],
            estimate=joint.coef[:, span],
            covariance_root=joint.covariance_root[..., span],
            dof=float(joint.dof[span].min()),
            unadjusted=crude_effects(search, noise, (exposed * is_fitted)[:, span]),
            covariates=np.unique(problem.parents[covariates]),
            has_propensity_score=bool(np.delete(dense_slopes, covariates, axis=1).any()),
        )
        for span in spans
    ]
    sparse_slopes, values = np.zeros_like(dense_slopes), dense_columns(rows.X, confounders)
    sparse_slopes[:, confounders] = regress_on(values, exposed, rows.weights, model.intercept)[0].T
    return Adjustment(effects, notes, sparse_slopes, dense_slopes, rows, model)
