"""The effects of exposures, adjusted for whatever predicts them or y: docs/exposures.md.

A fit of y alone drops a confounder that moves y only a little, and gives its effect to the
exposure. So each exposure gets a fit of its own, and y is then regressed on the exposures, the
features of both fits, and the exposures' fitted values (Belloni, Chernozhukov and Hansen 2014;
Hahn, Carvalho, Puelz and He 2018).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.isotonic import isotonic_regression

from hsreg._data.rows import Rows
from hsreg._fit.search import Mode, Search, SearchSettings
from hsreg._fit.untuned.noise import NoiseModel, search_alike
from hsreg._fit.untuned.plain_regression import regress
from hsreg._fit.untuned.posterior import ChainSettings, Posterior, run_chains
from hsreg._fit.untuned.predictive import Predictive
from hsreg._input.matrices import apply_coef, dense_columns, non_zero
from hsreg._input.names import listed, name_of
from hsreg._model.families import GAUSSIAN
from hsreg._model.problem import Model
from hsreg._util.memory import require_memory
from hsreg._util.notices import Note
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats, Ints

_EFFORT = 0.25  # of the usual: a mean needs shorter chains than each probability does
_SURE = 0.9  # a probability
_NEARLY_ALL = 0.9  # of an exposure's variance, which is the customary inflation factor of ten
_ALL = 1 - 1e-9
# Of the variance that the adjustment leaves in an exposure, the share that its own fit puts down to
# the columns. A random exposure shows up to about 0.05, so this leaves a wide margin for chance.
_NOTABLE_SHARE = 0.25


@dataclass(frozen=True)
class Effect:
    """Of one column of X, in the units of X and y. Pickled by field name."""

    columns: Ints  # its encoded ones
    estimate: Floats  # (class, column), with one row unless there are over two classes
    errors: Floats  # (class, direction, column): the sum of their outer products is the covariance
    dof: float
    unadjusted: Floats  # like the estimate
    covariates: Ints  # the encoded columns that it was adjusted for one by one
    has_score: bool  # whether further ones entered through the exposures' fitted values


@dataclass(frozen=True)
class Adjustment:
    effects: list[Effect]
    notes: list[Note]
    # For each exposure's encoded columns, its coefficients on the others: sparse, and the average.
    sparse_slopes: Floats
    dense_slopes: Floats
    rows: Rows
    model: Model

    def applied(self, coef: Floats, intercept: Any, is_dense: bool = False) -> tuple[Floats, Any]:
        """A fit with the adjusted effects. What those give up goes to the columns behind them."""
        columns = np.concatenate(self.model.exposures)
        wanted = np.hstack([effect.estimate for effect in self.effects])
        change = wanted.reshape(coef[..., columns].shape) - coef[..., columns]
        out = coef - change @ (self.dense_slopes if is_dense else self.sparse_slopes)
        out[..., columns] += change
        if self.model.signs is not None:
            out[out * self.model.signs < 0] = 0
        if not self.model.intercept or self.model.family.ignores_intercept:
            return out, intercept
        moved = np.average(apply_coef(self.rows.X, out - coef), 0, self.rows.weights)
        return out, intercept - (moved if moved.ndim else float(moved))

    def mode(self, mode: Mode) -> Mode:
        coef = np.zeros((*mode.coef.shape[:-1], self.dense_slopes.shape[1]))
        coef[..., mode.support] = mode.coef
        coef, intercept = self.applied(coef, mode.intercept)
        support = np.union1d(mode.support, np.flatnonzero(non_zero(coef)))
        return Mode(support, coef[..., support], intercept, mode.log_evidence)

    def predictive(self, plain: Predictive) -> Predictive:
        """The truth may lie with either fit, so their distance adds to every row's variance."""
        shape = plain.coef.shape if len(plain.coef) > 1 else -1
        coef, intercept = self.applied(plain.coef.reshape(shape), plain.intercept, is_dense=True)
        coef = np.atleast_2d(coef)
        change = apply_coef(self.rows.X, coef - plain.coef) + intercept - plain.intercept
        change -= self.model.intercept * np.average(change, 0, self.rows.weights)
        added = np.average((change / plain.unit) ** 2, 0, self.rows.weights).mean()
        return replace(
            plain, coef=coef, intercept=intercept, other_variance=plain.other_variance + added
        )


def adjust_exposures(
    found: Search,
    noise: NoiseModel,
    posterior: Posterior | None,
    searching: SearchSettings,
    sampling: ChainSettings,
) -> Adjustment:
    problem, model, rows = found.problem, found.problem.model, noise.rows
    assert rows is not None
    columns = np.concatenate(model.exposures)
    free, exposed = np.setdiff1d(model.unpenalized, columns), dense_columns(rows.X, columns)
    dense, confounders = np.zeros((len(columns), problem.n_features)), free
    noises, shared = np.zeros((2, len(columns)))
    with stage("Predicting the exposures"):
        for place in np.flatnonzero(np.isin(columns, problem.free.features)):
            own_fit = _predict(exposed[:, place], model, noise, searching, sampling)
            dense[place], likely, noises[place], shared[place] = own_fit
            confounders = np.union1d(confounders, likely)
    covariates = np.union1d(confounders, found.features)
    if posterior is not None:
        likely = np.flatnonzero(posterior.chains.probability[:: problem.outputs] > 0.5)
        covariates = np.union1d(covariates, likely)

    width = (len(covariates) + 2 * len(columns) + 1) * problem.outputs**2
    require_memory(40 * len(rows.y) * width, "Adjusting the exposures", "Lower max_features.")
    others = np.hstack([dense_columns(rows.X, covariates), apply_coef(rows.X, dense)])
    is_fitted = np.isin(columns, problem.free.features)
    places = np.split(np.arange(len(columns)), np.cumsum([len(e) for e in model.exposures])[:-1])
    # A background fits some of an exposure's noise, which is no sign that it is determined.
    spread = _variances(exposed - others[:, len(covariates) :], rows.weights)
    optimism = np.maximum(noises / spread.clip(1e-300), 1)
    notes = _check_resolved(
        model, rows, columns[is_fitted], exposed[:, is_fitted], others, (noises + shared)[is_fitted]
    )
    for own in places:
        rest = np.hstack([np.delete(exposed, own, axis=1), others])
        notes += _check_overlap(
            model, rows, columns[own], exposed[:, own], rest, covariates, optimism[own].max()
        )
    whole = regress(found, noise, exposed * is_fitted, others)
    effects = [
        Effect(
            columns[own],
            whole.coef[:, own],
            whole.errors[..., own],
            float(whole.dof[own].min()),
            regress(found, noise, (exposed * is_fitted)[:, own], None).coef,
            np.unique(problem.owners[covariates]),
            bool(np.delete(dense, covariates, axis=1).any()),
        )
        for own in places
    ]
    sparse = np.zeros_like(dense)
    behind = dense_columns(rows.X, confounders)
    sparse[:, confounders] = _least_squares(behind, exposed, rows.weights, model.intercept)[0].T
    return Adjustment(effects, notes, sparse, dense, rows, model)


def _predict(
    exposure: Floats,
    model: Model,
    noise: NoiseModel,
    searching: SearchSettings,
    sampling: ChainSettings,
) -> tuple[Floats, Ints, float, float]:
    """An exposure's mean coefficients on the others, and the likely ones.

    Then the variance of its noise, and that which its rows share through groups or time.
    """
    columns = np.concatenate(model.exposures)
    own = replace(
        model,
        family=GAUSSIAN,
        exposures=(),
        unpenalized=np.setdiff1d(model.unpenalized, columns),
        excluded=np.union1d(model.excluded, columns),
        signs=None,
        prior_weights=None,
        expected_terms=None,
    )
    found = search_alike(noise, exposure, own, replace(searching, for_chains=True))
    brief = replace(sampling, average=False, effort=_EFFORT * sampling.effort, makes_claims=False)
    chains = run_chains(found, brief, for_claims=True)
    coef = found.problem.full_coef(chains.mean)[0]
    # Fitted values that are mostly the exposure's own noise would only widen its interval.
    if chains.background_chance < _SURE:
        coef[chains.probability < 1 - _SURE] = 0
    variance = chains.draws.predictor.noise_variance * found.problem.y_scale**2
    return coef, np.flatnonzero(chains.probability > 0.5), variance, float(found.variances.sum())


def _variances(columns: Floats, weights: Floats) -> Floats:
    return np.asarray(np.average((columns - np.average(columns, 0, weights)) ** 2, 0, weights))


def _least_squares(
    columns: Floats, targets: Floats, weights: Floats, intercept: bool
) -> tuple[Floats, Floats]:
    """The coefficients, and the fitted values less any intercept."""
    centred = columns - intercept * np.average(columns, 0, weights) if columns.size else columns
    root = np.sqrt(weights)[:, None]
    units = np.abs(root * centred).max(axis=0) + 1e-14 * np.abs(columns).max(axis=0) + 1e-300
    targets = targets - intercept * np.average(targets, 0, weights)
    coef = np.linalg.lstsq(root * centred / units, root * targets, rcond=1e-7)[0] / units[:, None]
    return coef, centred @ coef


def _check_resolved(
    model: Model, rows: Rows, columns: Ints, exposed: Floats, others: Floats, unexplained: Floats
) -> list[Note]:
    """An exposure's fit may find that the columns predict it, and yet not which of them do."""
    left = exposed - _least_squares(others, exposed, rows.weights, model.intercept)[1]
    spread = _variances(left, rows.weights)
    shares = (spread - unexplained) / spread.clip(1e-300)
    if not (shares > _NOTABLE_SHARE).any():
        return []
    text = (
        f"The effect of {name_of(model.names, int(columns[shares.argmax()]))} may still be "
        f"confounded. The other columns explain about {shares.max():.0%} of what the adjustment "
        "leaves of it, but there are too few rows to tell which do. Name the likely confounders "
        "in `unpenalized`, or drop columns that cannot be among them."
    )
    return [Note("exposure_unresolved", text, is_warning=True)]


def _check_overlap(
    model: Model,
    rows: Rows,
    columns: Ints,
    exposed: Floats,
    others: Floats,
    covariates: Ints,
    optimism: float,
) -> list[Note]:
    """An effect shows only in what the other columns leave of an exposure."""
    used = rows.weights > 0
    exposed, weights = exposed[used], rows.weights[used]
    fitted = _least_squares(others[used], exposed, weights, model.intercept)[1]
    notes = []
    for j, values, fit in zip(columns.tolist(), exposed.T, fitted.T, strict=True):
        name = name_of(model.names, j)
        if not np.ptp(values) > 1e-14 * np.abs(values).max():
            raise ValueError(f"The exposure {name} is constant, so it has no effect to estimate.")
        values = values - model.intercept * np.average(values, weights=weights)
        values, fit = values / np.abs(values).max(), fit / np.abs(values).max()
        if weights @ (values - fit) ** 2 < (1 - _ALL) * (weights @ values**2):
            suspects = np.setdiff1d(np.concatenate([covariates, *model.exposures]), columns)
            raise ValueError(
                f"The exposure {name} is a combination of other columns, so its effect cannot be "
                f"told from theirs. Drop those that restate it, among "
                f"{listed(model.names, suspects)}."
            )
        # A monotone fit also sees a treatment that was given by a threshold.
        _, ranks = np.unique(fit.round(9), return_inverse=True)
        totals = np.bincount(ranks, weights)
        steps = isotonic_regression(
            np.bincount(ranks, weights * values) / totals, sample_weight=totals
        )
        spare = max(1 - len(np.unique(steps)) / len(values), 1 / len(values))
        left = weights @ (values - steps[ranks]) ** 2 / spare
        left = optimism * min(left, weights @ (values - fit) ** 2) / (weights @ values**2)
        if left < 1 - _NEARLY_ALL:
            text = (
                f"The other columns nearly determine the exposure {name}: they explain "
                f"{np.floor(100 * (1 - left)):.0f}% of its variance. Its effect rests on the rest, "
                "and on the model's being linear. Drop columns that restate it or follow from it, "
                "or keep to the rows in which it could have gone either way."
            )
            notes.append(Note("exposure_determined", text, is_warning=True))
    return notes[:1]
