"""The effects of exposures, adjusted for whatever predicts them or y: docs/model/exposures.md.

A fit of y alone drops a confounder that moves y only a little, and gives its effect to the
exposure. So each exposure gets a fit of its own, and y is then regressed on the exposures, the
features of both fits, and the exposures' fitted values (Belloni, Chernozhukov and Hansen 2014;
Hahn, Carvalho, Puelz and He 2018). Confounders that bend get a curve, and an exposure that varies
within groups is compared within them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import regress_on
from hsreg._fit.untuned.checks.overlap import (
    check_identified,
    notes_on_overlap,
    notes_on_residual_confounding,
    notes_on_undetectable_confounding,
)
from hsreg._fit.untuned.estimate.covariates import Covariates, covariates_of
from hsreg._fit.untuned.estimate.plain_regression import (
    adjusted_effects,
    crude_effects,
    search_again,
    without_gross_errors,
)
from hsreg._fit.untuned.estimate.propensity import fit_propensity
from hsreg._fit.untuned.estimate.within_groups import (
    Groups,
    groups_to_compare_within,
    is_identified,
    varying_factors,
)
from hsreg._fit.untuned.search.noise_model import NoiseModel, weighted_study
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import apply_coef, dense_columns
from hsreg._input.names import listed, name_of
from hsreg._model.problem import Model
from hsreg._posterior.exposures import ExposureEffect
from hsreg._util.memory import require_memory
from hsreg._util.notices import Note
from hsreg._util.parallel import stage
from hsreg._util.typing import EncodedColumns, Floats, Ints, Mask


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
    # The groups with random intercepts that any exposure was compared within.
    groups: Groups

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
    problem, noise = fit.search.problem, without_gross_errors(fit.search, fit.noise)
    model, rows = problem.model, fit.noise.study.rows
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
    features = np.union1d(confounders, fit.search.features)
    if fit.samples is not None:
        is_likely = fit.samples.chains.probability[:: problem.n_outputs] > 0.5
        features = np.union1d(features, np.flatnonzero(is_likely))
    selected = features[~np.isin(problem.parents[features], columns)]

    # Groups split each column in two.
    width = (len(features) + 2 * len(columns) + 1) * (1 + noise.study.subjects.are_given)
    require_memory(
        40 * len(rows.y) * width * problem.n_outputs**2,
        "Adjusting the exposures",
        "Lower max_features.",
    )
    scores = apply_coef(rows.X, dense_slopes)
    lines = np.hstack([dense_columns(rows.X, selected), scores])
    spans = np.split(np.arange(len(columns)), np.cumsum([len(e) for e in model.exposures])[:-1])
    comparisons, notes, is_checked = [], [], is_fitted.copy()
    for span in spans:
        rest = np.hstack([np.delete(exposed, span, axis=1), lines])
        check_identified(model, rows, columns[span], exposed[:, span], rest, selected)
        factors = varying_factors(noise.study, model, columns[span])
        own = exposed[:, span[is_fitted[span]]]
        groups = groups_to_compare_within(factors, noise.study.estimating_rows, model, own, rest)
        if factors and not groups.factors:
            notes += _notes_on_pooling(model, columns[span])
            is_checked[span] = False  # With no noise within groups, its own fit has no variances.
        comparisons.append(groups)
    unexplained = (noise_variances + shared_variances)[is_checked]
    notes += notes_on_residual_confounding(
        model, rows, columns[is_checked], exposed[:, is_checked], lines, unexplained
    ) or notes_on_undetectable_confounding(problem)
    distinct = {tuple(groups.factors): groups for groups in comparisons}
    covariates = covariates_of(
        fit,
        features,
        exposed[:, is_fitted],
        lines,
        [replace(groups, weights=rows.weights) for groups in distinct.values()],
    )
    for span, groups in zip(spans, comparisons, strict=True):
        rest = np.hstack([np.delete(exposed, span, axis=1), lines, covariates.curves])
        parts = exposed[:, span], rest, scores[:, span], noise_variances[span]
        notes += notes_on_overlap(model, rows, columns[span], *parts, groups.within)
    notes += _notes_on_bends(model, np.intersect1d(covariates.curved, columns))

    has_score = bool(np.delete(dense_slopes, selected, axis=1).any())
    effects: dict[int, ExposureEffect] = {}
    for key, groups in distinct.items():
        places = [i for i, each in enumerate(comparisons) if tuple(each.factors) == key]
        regression = _Comparison(fit, noise, groups, exposed, is_fitted, covariates, has_score)
        effects |= zip(places, regression.effects([spans[i] for i in places]), strict=True)

    modelled = fit.noise.study.subjects.factors()
    factors = {i: c for each in comparisons for i, c in each.factors.items() if i in modelled}
    groups, sparse_slopes = Groups(factors, rows.weights), np.zeros_like(dense_slopes)
    values = groups.within(dense_columns(rows.X, confounders))
    slopes = regress_on(values, groups.within(exposed), rows.weights, model.intercept)[0]
    sparse_slopes[:, confounders] = slopes.T
    in_order = [effects[i] for i in range(len(spans))]
    return Adjustment(in_order, notes, sparse_slopes, dense_slopes, rows, model, groups)


@dataclass(frozen=True)
class _Comparison:
    """One regression, for the exposures that are compared within the same groups or none."""

    fit: OutcomeFit
    noise: NoiseModel
    groups: Groups
    exposed: Floats  # The columns of every exposure.
    is_fitted: Mask
    covariates: Covariates
    has_propensity_score: bool

    def effects(self, spans: list[Ints]) -> list[ExposureEffect]:
        """Return the effects of the exposures that have these columns of `exposed`."""
        search, noise, model = self.fit.search, self._noise(), self.fit.search.problem.model
        exposed, m = self.exposed * self.is_fitted, len(self.is_fitted)
        columns = np.concatenate(model.exposures)
        wanted, others = exposed, self.covariates.regressors
        if self.groups.factors:
            wanted = np.hstack(self.groups.split(exposed))
            others = np.hstack(self.groups.split(others))
        if self.groups.factors or search.has_heavy_tails:
            own = np.concatenate(spans)
            rest = np.hstack([np.delete(wanted, own, axis=1), others])
            names = [name_of(model.names, j) for j in columns[own].tolist()]
            search, noise = search_again(search, noise, wanted[:, own], rest, names)
        joint = adjusted_effects(search, noise, wanted, others)
        effects = []
        for span in spans:
            effect = ExposureEffect(
                columns=columns[span],
                estimate=joint.coef[:, span],
                covariance_root=joint.covariance_root[..., span],
                dof=float(joint.dof[span].min()),
                unadjusted=crude_effects(search, noise, exposed[:, span]),
                covariates=self.covariates.columns,
                has_propensity_score=self.has_propensity_score,
                curved=self.covariates.curved,
                imputed=self.covariates.imputed,
                within=self.groups.described(noise.study, exposed[:, span]),
                replaces_heavy_tails=self.fit.search.has_heavy_tails,
                n_gross_errors=len(noise.study.gross_errors)
                - len(self.fit.noise.study.gross_errors),
            )
            means = m + span[self.is_fitted[span]]
            if self.groups.factors and is_identified(
                wanted[:, means],
                np.hstack([np.delete(wanted, means, axis=1), others]),
                self.groups.weights,
                model.intercept,
            ):
                between = replace(
                    effect,
                    estimate=joint.coef[:, m + span],
                    covariance_root=joint.covariance_root[..., m + span],
                    dof=float(joint.dof[m + span].min()),
                    within=(),
                )
                effect = replace(effect, between=between)
            effects.append(effect)
        return effects

    def _noise(self) -> NoiseModel:
        """Return the noise model, with random intercepts for any groups that each counted once."""
        study = self.noise.study
        if self.groups.factors.keys() <= study.subjects.factors().keys():
            return self.noise
        apart = replace(study.subjects, is_collapsed=False)
        return replace(self.noise, data=weighted_study(apart, study.given, study.gross_errors))


def _notes_on_pooling(model: Model, columns: EncodedColumns) -> list[Note]:
    text = (
        f"{listed(model.names, columns)} varies within the groups, but too little to be compared "
        "within them, or only in step with other columns. So its effect also rests on the "
        "differences between groups, and whatever else sets them apart can confound it."
    )
    return [Note("exposure_pooled", text)]


def _notes_on_bends(model: Model, curved: EncodedColumns) -> list[Note]:
    if not len(curved):
        return []
    text = (
        f"The effect of {listed(model.names, curved)} bends, so its one slope is only an average "
        "over these rows, and may be near zero for a U shape. For the effect at each dose, cut it "
        "into levels and pass those as the exposure."
    )
    if model.splines is None:
        text += " Its correlates can be claimed for its curve: fit again with curves=True."
    return [Note("exposure_bends", text)]
