"""How much more a term's evidence varies than the likelihood says: docs/probabilities.md, (8).

A likelihood gives all rows one spread, and a group's rows one kind of dependence. The sandwich
formula (White 1980; Liang and Zeger 1986) needs neither. Its estimates are noisy, so each column's
ratio of the two variances has a prior that favours one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri, ndtri_exp, softmax

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.outliers import linear_residuals
from hsreg._fit.untuned.subjects import Units
from hsreg._input.lazy import BLOCK_ENTRIES
from hsreg._input.matrices import dense_block, dense_columns, row_blocks
from hsreg._model.families import Trait
from hsreg._util.typing import Floats, Ints, Mask

# A ratio above one exceeds x with the chance 1 / x, as the horseshoe's own scale does.
_RATIOS = 1.25 ** np.arange(32)
_EXCESS = np.append(0, 1 / _RATIOS[1:]) / (1 / _RATIOS[1:]).sum()
_SHARES = 0.5 ** np.arange(1, 6)  # of the columns that have an excess, equally likely
_CLEAR = 3  # nats by which some excess must beat none, so that a true likelihood is left alone
_CUT, _RUNGS = 12, np.arange(6)  # the prior's ladder, as far as it bears on a doubtful term
_WORTH_CHECKING = 0.1  # a probability; a lower one is in no claim, and only falls
_STANDS_IN = 0.25  # a squared partial correlation, as within a credible set
_RIDGE = 1e-8  # of a column's norm; a text column's levels sum to the intercept
_DRAWS = 20  # of the scores, whose error is then a twentieth of the estimate's own variance
_BLOCK_ENTRIES = BLOCK_ENTRIES // 8  # since about eight arrays of a block's size are held at once


@dataclass(frozen=True)
class Widening:
    """For each feature. A term's features share the last two."""

    factors: Floats  # on the sd of its effect
    share: Floats  # of its probability that is left, were it unrelated to the other columns
    lost: Floats  # nats of its evidence
    cause: str  # "rows", "groups" or "stretches": over which the evidence varies

    def applied(self, chances: Floats) -> Floats:
        """The odds alone would lose too much where stand-ins share them, or they are certain."""
        by_odds = expit(logit(np.minimum(chances, 1 - 1e-3)) - self.lost)
        return np.maximum(chances * self.share, by_odds)


@dataclass(frozen=True)
class _Block:
    """Some rows. The first columns are the intercepts, and each feature has one for each output."""

    columns: Floats
    weighted: Floats  # the loss's Hessian times those
    score: Floats
    target: Floats  # the Hessian times the linear predictor, plus the score
    weights: Floats
    curvature: Floats
    drawn: Floats | None = None  # columns of scores under the model, if units are not independent


def find_widening(found: Search, noise: NoiseModel, chances: Floats | None) -> Widening | None:
    """Of the best mode's features and the likely ones. None if the likelihood holds."""
    each = [_widening(found, noise, chances, units) for units in _units_to_check(found, noise)]
    if not (needed := [widening for widening in each if widening is not None]):
        return None
    return Widening(
        np.max([widening.factors for widening in needed], axis=0),
        np.min([widening.share for widening in needed], axis=0),
        np.max([widening.lost for widening in needed], axis=0),
        needed[0].cause,
    )


def _widening(
    found: Search, noise: NoiseModel, chances: Floats | None, units: Units | None
) -> Widening | None:
    problem, family = found.problem, found.problem.model.family
    # Only the list of features comes from the chains, so their noise moves nothing else.
    d, members = problem.outputs, np.union1d(found.features, problem.free.features)
    features = members
    if chances is not None:
        # Exact copies share a probability, and the first stands for them.
        whole = np.bincount(problem.first_copy, chances, len(chances)) * (problem.inverse_scale > 0)
        features = np.union1d(members, np.flatnonzero(whole > _WORTH_CHECKING))
    if not len(features):
        return None
    n_ones = d * (problem.model.intercept and not family.ignores_intercept)
    terms = features if problem.model.terms is None else problem.model.terms[features]
    owners = np.append(np.full(n_ones, -1), np.tile(terms, d))
    is_member = np.append(np.ones(n_ones, bool), np.tile(np.isin(features, members), d))
    is_free = np.append(np.ones(n_ones, bool), np.tile(np.isin(features, problem.free.features), d))
    blocks = _blocks(found, noise, features, n_ones, units)
    compared = _compare(blocks, owners, is_member, is_free, units, found.best.sigma)
    z, squares, ratios, dof = (each[n_ones:] for each in compared)
    owners, is_member = owners[n_ones:], is_member[n_ones:]
    if (chances := _ratio_chances(ratios, dof, is_member, noise.is_skewed)) is None:
        return None

    # A column's z-score becomes the normal one that is as rare, and a term's falls in proportion.
    tails = log_ndtr(-np.abs(z)[:, None] / np.sqrt(_RATIOS)) + np.log(chances + 1e-300)
    tails = np.logaddexp.reduce(tails, axis=1)
    places = np.unique(owners, return_inverse=True)[1]
    left = np.bincount(places, ndtri_exp(tails) ** 2) / np.bincount(places, z**2).clip(1e-300)
    widths = np.bincount(places)[places]
    before, after = (_log_factors(each, widths) for each in (squares, squares * left[places]))
    prior = np.log((len(np.unique(owners[is_member])) + 1) / (problem.core.n_terms + 1))
    ones = np.ones(problem.n_features)
    cause = "rows" if units is None else "groups" if units.are_groups else "stretches"
    out = Widening(ones.copy(), ones, 0 * ones, cause)
    out.factors[features] = _quantile_factors(chances).reshape(d, -1).mean(axis=0)
    out.share[features] = (expit(prior + after) / expit(prior + before))[: len(features)].clip(0, 1)
    out.lost[features] = (before - after)[: len(features)].clip(0)
    out.share[problem.free.features] = 1
    first = problem.first_copy
    return Widening(out.factors[first], out.share[first], out.lost[first], cause)


def sd_factors(
    found: Search,
    noise: NoiseModel,
    likelihood: _core.Family,
    eta: Floats,
    influence: Floats,
    sigma: float,
) -> Floats:
    """On the sd of each estimate whose error is the rows' scores times a column of `influence`."""
    out = np.ones(influence.shape[1])
    if not (checked := _units_to_check(found, noise)):
        return out
    assert noise.rows is not None
    score, curvature, one = likelihood.score(eta), likelihood.curvature(eta), np.ones(1, bool)
    weighted, weights = likelihood.hessian_times(eta, influence), noise.rows.weights
    for units in checked:
        drawn = None if units is None else _drawn_scores(likelihood, eta, units)
        for j in range(len(out)):
            own = _Block(
                influence[:, [j]], weighted[:, [j]], score, score, weights, curvature, drawn
            )
            ratio, dof = _compare([own].__iter__, np.zeros(1, int), one, one, units, sigma)[2:]
            chances = _ratio_chances(ratio, dof, one, is_suspect=True)
            assert chances is not None
            out[j] = max(out[j], _quantile_factors(chances)[0])
    return out


def group_sums(codes: Ints, values: Floats) -> Floats:
    n = len(codes)
    return np.asarray(sparse.csr_array((np.ones(n), (codes, np.arange(n)))) @ values)


def _units_to_check(found: Search, noise: NoiseModel) -> Sequence[Units | None]:
    """None stands for single rows, whose variance is free only in some families."""
    family = found.problem.model.family
    if noise.subjects is None or found.problem.y_is_constant:
        return []
    has_free_spread = family.has(Trait.NOISE_SCALE) or family.has(Trait.DISPERSION)
    return noise.subjects.units() or [None] * has_free_spread


def _drawn_scores(likelihood: _core.Family, eta: Floats, units: Units) -> Floats | None:
    return None if units.are_independent else likelihood.random_scores(eta, _DRAWS)


def _blocks(
    found: Search, noise: NoiseModel, features: Ints, n_ones: int, units: Units | None
) -> Callable[[], Iterator[_Block]]:
    """Rows that depend on each other come as one block."""
    problem, rows, centre = found.problem, noise.rows, found.best
    family, whole = centre.family, units is not None
    assert rows is not None
    if problem.is_condensed:
        residuals = linear_residuals(problem, centre.fit, rows) / problem.y_scale
        curvature, score = rows.weights, rows.weights * residuals
        target = rows.weights * (rows.y - rows.y[rows.weights.argmax()]) / problem.y_scale
    else:
        eta = problem.core.eta(centre.fit)
        curvature, score = family.curvature(eta), family.score(eta)
        fitted = eta - np.tile(problem.rows.offset, problem.outputs)
        target = family.hessian_times(eta, fitted[:, None])[:, 0] + score
    origin = dense_block(rows.X, np.array([rows.weights.argmax()]), features)

    def block(part: slice, values: Floats) -> _Block:
        values = np.where(
            rows.weights[part, None] > 0, values - origin * problem.model.intercept, 0
        )
        if problem.model.family.ignores_intercept:
            values -= np.average(values, 0, rows.weights)
        ones = np.eye(problem.outputs, n_ones).repeat(len(values), axis=0)
        stacked = values if problem.outputs == 1 else np.kron(np.eye(problem.outputs), values)
        columns = np.hstack([ones, stacked])
        weighted = family.hessian_times(eta, columns) if whole else curvature[part, None] * columns
        drawn = None if units is None else _drawn_scores(family, eta, units)
        return _Block(
            columns, weighted, score[part], target[part], rows.weights[part], curvature[part], drawn
        )

    if whole or len(rows.y) * len(features) <= _BLOCK_ENTRIES:
        only = block(slice(None), dense_columns(rows.X, features))
        return lambda: iter([only])
    return lambda: (block(*each) for each in row_blocks(rows.X, features, _BLOCK_ENTRIES))


def _compare(
    blocks: Callable[[], Iterator[_Block]],
    owners: Ints,
    is_member: Mask,
    is_free: Mask,
    units: Units | None,
    sigma: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each column: its z-score, its term's squared one, and the ratio with its dof."""
    gram, moments = np.zeros((len(owners), len(owners))), np.zeros(5)
    products, scores = np.zeros((2, len(owners)))
    for block in blocks():
        gram = gram + block.columns.T @ block.weighted
        products = products + block.target @ block.columns
        scores = scores + block.score @ block.columns
        if units is None:
            w, h = block.weights, block.curvature
            squares = block.score**2 / (w * h + 1e-300)
            moments += h @ squares, h.sum(), w @ squares**2, w.sum(), w @ squares
    # Single rows are measured against their own mean square, and groups against the model.
    noise = moments[0] / moments[1] + 1e-300 if units is None else sigma**2
    kurtosis = max(moments[2] * moments[3] / (moments[4] ** 2 + 1e-300), 2) if units is None else 3

    contrasts = _residualisers(gram, owners, is_member, is_free)
    z, totals = products @ contrasts / np.sqrt(noise), scores @ contrasts
    correlations, squares = contrasts.T @ gram @ contrasts, z**2
    for owner in np.flatnonzero(np.bincount(owners[owners >= 0]) > 1):
        own = owners == owner
        inverse = np.linalg.pinv(correlations[np.ix_(own, own)], 1e-6, hermitian=True)
        squares[own] = z[own] @ inverse @ z[own]

    ratios, evenness = np.zeros((2, len(z)))
    for block in blocks():
        columns = block.columns @ contrasts
        if units is None:
            copies = np.maximum(block.weights, 1)[:, None]
            parts, shares = columns * block.score[:, None], columns**2 * block.curvature[:, None]
        else:
            codes, copies = np.resize(units.codes, len(columns)), np.ones((1, 1))
            parts = group_sums(codes, columns * block.score[:, None])
            shares = group_sums(codes, columns * (block.weighted @ contrasts))
        if block.drawn is not None:
            # Such units' parts do not add up to the whole variance, so draws give their scale.
            expected = np.zeros_like(parts)
            for score in block.drawn.T:
                own = group_sums(codes, columns * score[:, None])
                expected += (own - shares * own.sum(axis=0)) ** 2 / _DRAWS
            whole = expected.sum(axis=0).clip(1e-300)
            ratios += ((parts - shares * totals) ** 2).sum(axis=0) / whole
            evenness += ((expected / whole) ** 2).sum(axis=0)
            continue
        # The column's own fit takes each unit's share of its variance from that unit's residual.
        ratios += ((parts - shares * totals) ** 2 / (copies - shares).clip(1e-3)).sum(axis=0)
        evenness += (shares**2 / copies).sum(axis=0)
    dof = (1 / evenness.clip(1e-300) - 1).clip(0) * 2 / (kurtosis - 1) * (evenness > 0)
    return z, squares, ratios / noise, dof


def _residualisers(gram: Floats, owners: Ints, is_member: Mask, is_free: Mask) -> Floats:
    """The columns times these are their residuals on the other terms' members, at unit norm."""
    units = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    gram, members = units[:, None] * gram * units, np.flatnonzero(is_member)
    inverse = np.linalg.inv(gram[np.ix_(members, members)] + _RIDGE * np.eye(len(members)))
    out = np.eye(len(gram))
    out[members] -= inverse @ gram[members]
    out[np.ix_(members, members)] = inverse / np.diag(inverse)
    labels, widths = np.unique(owners[members], return_counts=True)
    for label in labels[widths > 1]:
        own = owners[members] == label
        out[np.ix_(members, members[own])] = np.linalg.solve(
            inverse[np.ix_(own, own)], inverse[own]
        ).T
    # A stand-in would take a member's place, and so is not adjusted for it.
    is_single = np.bincount(owners + 1)[owners + 1] == 1
    rivals, outsiders = (
        np.flatnonzero(is_member & is_single & ~is_free),
        np.flatnonzero(~is_member & is_single),
    )
    norms = np.einsum("ij,ij->j", out, gram @ out)
    if len(rivals) and len(outsiders):
        slopes = -out[np.ix_(rivals, outsiders)]
        shared = slopes**2 * norms[rivals, None]
        closest, each = shared.argmax(axis=0), np.arange(len(outsiders))
        is_stand_in = shared[closest, each] > _STANDS_IN * (
            shared[closest, each] + norms[outsiders]
        )
        out[:, outsiders] += out[:, rivals[closest]] * slopes[closest, each] * is_stand_in
        norms[outsiders] += shared[closest, each] * is_stand_in
    return units[:, None] * out * np.where(norms > _RIDGE, norms.clip(_RIDGE) ** -0.5, 0)


def _ratio_chances(ratios: Floats, dof: Floats, is_member: Mask, is_suspect: bool) -> Floats | None:
    """The posterior of each column's ratio, whose estimate is a scaled chi-square."""
    logs = -dof[:, None] / 2 * (ratios[:, None] / _RATIOS + np.log(_RATIOS))
    peaks = logs.max(axis=1, keepdims=True)
    priors = np.outer(_SHARES, _EXCESS)
    priors[:, 0] = 1 - _SHARES
    likelihoods = np.exp(logs - peaks)
    by_share = likelihoods @ priors.T
    evidence = is_member @ (np.log(by_share) - (logs[:, :1] - peaks))
    if not is_suspect and evidence.max() < _CLEAR:
        return None
    return likelihoods * (softmax(evidence) / by_share @ priors)


def _quantile_factors(chances: Floats) -> Floats:
    """By which a 95% interval must widen."""
    factors = _RATIOS[-1] ** np.linspace(0, 0.5, 200)
    tails = chances @ ndtr(ndtri(0.025) * factors / np.sqrt(_RATIOS)[:, None])
    return factors[np.abs(tails - 0.025).argmin(axis=1)]


def _log_factors(squares: Floats, widths: Ints) -> Floats:
    """A term's Bayes factor from its squared z-score: docs/probabilities.md, equation (6)."""
    u, d = _CUT * 9.0**_RUNGS / np.sqrt(widths)[:, None], widths[:, None]
    logs = (squares[:, None] * u / (1 + u) - d * np.log1p(u)) / 2
    return np.logaddexp.reduce(logs + np.log(2 / 3 * 3.0**-_RUNGS), axis=1)
