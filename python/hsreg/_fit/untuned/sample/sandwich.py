"""The sandwich check: docs/model/computation.md, "When the likelihood understates a variance".

A likelihood gives all rows one variance, and a group's rows one kind of dependence. Where the
sandwich formula, which needs neither, finds more variance, intervals widen and probabilities fall.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtri_exp

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.sample.variance_ratio import (
    N_SIMULATIONS,
    RATIOS,
    CheckedColumns,
    ScoreBlock,
    estimate_ratios,
    ratio_posterior,
    sd_factors,
)
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._fit.untuned.search.outliers import linear_residuals
from hsreg._fit.untuned.study.subjects import ROWS, Clusters
from hsreg._input.lazy import BLOCK_ENTRIES
from hsreg._input.matrices import dense_block, dense_columns, row_blocks
from hsreg._util.typing import ExpandedColumns, Floats

_WORTH_CHECKING = 0.1  # A feature of a lower probability is in no claim, and the check only lowers.
_BLOCK_ENTRIES = BLOCK_ENTRIES // 8  # About eight arrays of a block's size are held at once.
_NEARLY_CERTAIN = 1 - 1e-3  # The chains cannot resolve the odds of a higher probability.
_STEP = 1e-3  # The random effects are linear in a change of this size in the linear predictor.


@dataclass(frozen=True)
class VarianceInflation:
    """What the check found, for each expanded column. A term's columns share the last two."""

    cause: str  # The kind of clusters over which the scores vary too much.
    sd_factors: Floats  # By which the sd of the effect grows.
    retained: Floats  # The share of its probability that is left, were it unrelated to the others.
    log_bayes_factor_loss: Floats

    def lowered(self, probability: Floats) -> Floats:
        """Return the probabilities under the larger variances."""
        # By the odds alone, a term would lose too much where proxies share them or they are huge.
        log_odds = logit(np.minimum(probability, _NEARLY_CERTAIN)) - self.log_bayes_factor_loss
        return np.maximum(probability * self.retained, expit(log_odds))


def check_variances(
    search: Search, noise: NoiseModel, probability: Floats | None
) -> VarianceInflation | None:
    """Check the best mode's features and the likely ones. Return None if the likelihood holds."""
    problem = search.problem
    members = np.union1d(search.features, problem.unpenalized.features)
    if not (kinds := _clusters_to_check(search, noise)):
        return None
    if probability is None:
        probability = np.isin(np.arange(problem.n_features), members).astype(float)
    else:  # Exact copies share a probability, and the first stands for them.
        probability = np.bincount(problem.first_copy, probability, len(probability)).astype(float)
    probability *= problem.inverse_scale > 0
    features = np.union1d(members, np.flatnonzero(probability > _WORTH_CHECKING))
    if not len(features):
        return None
    prior = _prior_log_odds(search, features, probability)
    each = [_inflation(search, noise, features, members, prior, clusters) for clusters in kinds]
    if not (found := [inflation for inflation in each if inflation is not None]):
        return None
    return VarianceInflation(
        found[0].cause,
        np.max([inflation.sd_factors for inflation in found], axis=0),
        np.min([inflation.retained for inflation in found], axis=0),
        np.max([inflation.log_bayes_factor_loss for inflation in found], axis=0),
    )


def _prior_log_odds(search: Search, features: ExpandedColumns, probability: Floats) -> Floats:
    """Return each feature's prior log odds, beside as many other terms as the posterior expects.

    Lines and curves have separate priors, so each counts the terms of its own kind.
    """
    problem, columns = search.problem, np.arange(search.problem.n_features)
    is_curve = (columns >= problem.n_linear).astype(np.intp)
    sizes = np.bincount(is_curve, probability * (problem.terms == columns))
    n_others = np.rint(sizes[is_curve[features]] - probability[features]).clip(0).astype(np.intp)
    first_outputs = features * problem.n_outputs
    return _core.log_inclusion_odds(problem.core, search.prior, first_outputs, n_others)


def _inflation(
    search: Search,
    noise: NoiseModel,
    features: ExpandedColumns,
    members: ExpandedColumns,
    prior: Floats,
    clusters: Clusters,
) -> VarianceInflation | None:
    problem, d = search.problem, search.problem.n_outputs
    n_intercepts = d * (problem.model.intercept and not problem.model.family.ignores_intercept)
    terms, is_member = np.tile(problem.terms[features], d), np.tile(np.isin(features, members), d)
    is_unpenalized = np.tile(np.isin(features, problem.unpenalized.features), d)
    checked = CheckedColumns(
        np.append(np.full(n_intercepts, -1), terms),
        np.append(np.ones(n_intercepts, bool), is_member),
        np.append(np.ones(n_intercepts, bool), is_unpenalized),
    )
    blocks = _score_blocks(search, noise, features, n_intercepts, clusters)
    found = estimate_ratios(blocks, checked, clusters, search.best.sigma)
    own = slice(n_intercepts, None)
    posterior, is_clear = ratio_posterior(found.ratios[own], found.dof[own], is_member)
    if not (is_clear or noise.is_skewed):
        return None

    # A column's z-score becomes the normal one that is as rare, and a term's falls in proportion.
    z, squares = found.z[own], found.term_squares[own]
    log_tails = log_ndtr(-np.abs(z)[:, None] / np.sqrt(RATIOS)) + np.log(posterior + 1e-300)
    corrected = ndtri_exp(np.logaddexp.reduce(log_tails, axis=1))
    places = np.unique(terms, return_inverse=True)[1]
    shrinkage = np.bincount(places, corrected**2) / np.bincount(places, z**2).clip(1e-300)
    before, after = (
        _core.term_log_bayes_factors(each, np.bincount(places)[places])[: len(features)]
        for each in (squares, squares * shrinkage[places])
    )
    factors, retained, loss = np.outer([1.0, 1.0, 0.0], np.ones(problem.n_features))
    factors[features] = sd_factors(posterior).reshape(d, -1).mean(axis=0)
    retained[features] = (expit(prior + after) / expit(prior + before)).clip(0, 1)
    retained[problem.unpenalized.features] = 1
    loss[features] = (before - after).clip(0)
    first = problem.first_copy
    return VarianceInflation(clusters.kind, factors[first], retained[first], loss[first])


def estimate_sd_factors(
    search: Search,
    noise: NoiseModel,
    likelihood: _core.Family,
    eta: Floats,
    influence: Floats,
    sigma: float,
) -> Floats:
    """Return the factor on each estimate's sd, where its error is score @ its `influence`."""
    out = np.ones(influence.shape[1])
    if not (kinds := _clusters_to_check(search, noise)):
        return out
    score = likelihood.score(eta)
    variances = search.problem.model.family.score_variances(likelihood, eta)
    weighted, weights = likelihood.hessian_times(eta, influence), noise.study.rows.weights
    alone = CheckedColumns(np.zeros(1, np.intp), np.ones(1, bool), np.ones(1, bool))
    for clusters in kinds:
        simulated = _simulated_scores(likelihood, eta, clusters)
        for j in range(len(out)):
            block = ScoreBlock(
                influence[:, [j]], weighted[:, [j]], score, score, weights, variances, simulated
            )
            block = _centred(block, search, likelihood, eta, clusters)
            found = estimate_ratios(partial(iter, [block]), alone, clusters, sigma)
            posterior = ratio_posterior(found.ratios, found.dof, alone.is_member)[0]
            out[j] = max(out[j], sd_factors(posterior)[0])
    return out


def _clusters_to_check(search: Search, noise: NoiseModel) -> list[Clusters]:
    if not noise.has_rows or search.problem.y_is_constant:
        return []
    model = search.problem.model  # A saturated model leaves no residuals to judge its rows by.
    of_independent_rows = [ROWS] if model.family.has_dispersion and not model.is_saturated else []
    return noise.study.subjects.sandwich_clusters() or of_independent_rows


def _simulated_scores(likelihood: _core.Family, eta: Floats, clusters: Clusters) -> Floats | None:
    return None if clusters.are_independent else likelihood.random_scores(eta, N_SIMULATIONS)


def _centred(
    block: ScoreBlock, search: Search, likelihood: _core.Family, eta: Floats, clusters: Clusters
) -> ScoreBlock:
    """Return the block with any risk sets that its scores must be measured from.

    A strong effect makes a column's mean drift from one risk set to the next, and a group's plain
    score would count that drift as noise. Where simulated scores give the scale, they hold the same
    drift, and so the block is left alone.
    """
    family, y = search.problem.model.family, search.problem.rows.y
    if family.is_sum_over_rows or not clusters.are_independent:
        return block
    fitted = likelihood.with_effects(eta)
    if (risk_sets := family.risk_sets(y, block.weights, fitted)) is None:
        return block
    # The baseline follows only that part of a column which the random effects do not absorb.
    steps = _STEP / np.abs(block.columns).max(axis=0).clip(1e-300)
    moved = [likelihood.with_effects(eta + change) for change in (steps * block.columns).T]
    return replace(block, centring=(risk_sets, (np.array(moved) - fitted).T / steps))


def _score_blocks(
    search: Search,
    noise: NoiseModel,
    features: ExpandedColumns,
    n_intercepts: int,
    clusters: Clusters,
) -> Callable[[], Iterator[ScoreBlock]]:
    """Return a function that yields the rows in blocks, at the best mode."""
    problem, rows, best = search.problem, noise.study.rows, search.best
    likelihood, d, is_clustered = best.family, problem.n_outputs, clusters.codes is not None
    if problem.is_condensed:
        residuals = linear_residuals(problem, best.fit, rows) / problem.y_scale
        curvature, variances, score = rows.weights, rows.weights, rows.weights * residuals
        target = rows.weights * (rows.y - rows.y[rows.weights.argmax()]) / problem.y_scale
    else:
        eta = problem.core.eta(best.fit)
        curvature, score = likelihood.curvature(eta), likelihood.score(eta)
        variances = problem.model.family.score_variances(likelihood, eta)
        fitted = eta - np.tile(problem.rows.offset, d)
        target = likelihood.hessian_times(eta, fitted[:, None])[:, 0] + score
    # Measuring from one row keeps a large mean from swamping the cross-products.
    origin = dense_block(rows.X, np.array([rows.weights.argmax()]), features)

    def block(part: slice, values: Floats) -> ScoreBlock:
        weights = rows.weights[part]
        values = np.where(weights[:, None] > 0, values - origin * problem.model.intercept, 0)
        if problem.model.family.ignores_intercept:
            values -= np.average(values, 0, rows.weights)
        intercepts = np.eye(d, n_intercepts).repeat(len(values), axis=0)
        columns = np.hstack([intercepts, values if d == 1 else np.kron(np.eye(d), values)])
        if is_clustered:
            weighted = likelihood.hessian_times(eta, columns)
            simulated = _simulated_scores(likelihood, eta, clusters)
        else:
            weighted, simulated = curvature[part, None] * columns, None
        return ScoreBlock(
            columns, weighted, score[part], target[part], weights, variances[part], simulated
        )

    if is_clustered or len(rows.y) * len(features) <= _BLOCK_ENTRIES:
        only = block(slice(None), dense_columns(rows.X, features))
        only = _centred(only, search, likelihood, eta, clusters) if is_clustered else only
        return lambda: iter([only])
    return lambda: (block(*each) for each in row_blocks(rows.X, features, _BLOCK_ENTRIES))
