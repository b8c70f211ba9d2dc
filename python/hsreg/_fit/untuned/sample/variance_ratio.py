"""The ratio of a score's sandwich variance to its variance under the model, and its posterior.

This is equation (8) of docs/model/computation.md. The sandwich formula (White 1980; Liang and
Zeger 1986) is noisy, so each column's ratio has a prior that favours one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri, softmax

from hsreg._fit.least_squares import RIDGE, Residualiser
from hsreg._fit.untuned.study.subjects import Clusters
from hsreg._model.risk_sets import RiskSets
from hsreg._posterior.credible_sets import MIN_PURITY
from hsreg._util.typing import Floats, Ints, Mask

# A ratio above one exceeds x with the probability 1 / x, as the horseshoe's own scale does.
RATIOS = 1.25 ** np.arange(32)
_PRIOR_GIVEN_EXCESS = np.append(0, 1 / RATIOS[1:]) / (1 / RATIOS[1:]).sum()
_EXCESS_SHARES = 0.5 ** np.arange(1, 6)  # Equally likely shares of columns with a ratio above one.
# Some excess must beat none by this log Bayes factor, so that a true likelihood is left alone.
_CLEAR_LOG_BAYES_FACTOR = 3
N_SIMULATIONS = 20  # Their error is then a twentieth of the sandwich estimate's own variance.


@dataclass(frozen=True)
class ScoreBlock:
    """Some rows of the checked columns, with the fit's scores there."""

    columns: Floats  # Any intercepts come first, and each feature has a column for each output.
    weighted: Floats  # The loss's Hessian times the columns.
    score: Floats
    target: Floats  # The Hessian times the linear predictor, plus the score.
    weights: Floats
    variances: Floats  # Those of the rows' scores under the model, at unit noise variance.
    simulated: Floats | None = None  # Scores drawn from the model, if clusters are not independent.
    # Any risk sets whose means a row's score is measured from, with the columns to take means of.
    centring: tuple[RiskSets, Floats] | None = None


@dataclass(frozen=True)
class CheckedColumns:
    """The role of each column of a `ScoreBlock`."""

    terms: Ints  # A label for its term, or minus one for an intercept.
    is_member: Mask  # Whether it is in the best mode, so that the others are adjusted for it.
    is_unpenalized: Mask


@dataclass(frozen=True)
class VarianceRatios:
    """Each field has an entry for each checked column."""

    z: Floats  # Its z-score under the model, given the members.
    term_squares: Floats  # The chi-square of its whole term.
    ratios: Floats  # The sandwich estimate over the model's variance.
    dof: Floats  # Satterthwaite's degrees of freedom of that estimate.


def estimate_ratios(
    blocks: Callable[[], Iterator[ScoreBlock]],
    checked: CheckedColumns,
    clusters: Clusters,
    sigma: float,
) -> VarianceRatios:
    """`blocks` is called for each of two passes over the rows. Clustered rows are one block."""
    size, are_rows = len(checked.terms), clusters.codes is None
    gram, moments = np.zeros((size, size)), np.zeros(5)
    products, scores = np.zeros((2, size))
    for block in blocks():
        gram = gram + block.columns.T @ block.weighted
        products = products + block.target @ block.columns
        scores = scores + block.score @ block.columns
        if are_rows:
            w, h = block.weights, block.variances
            pearson = block.score**2 / (w * h + 1e-300)  # The squared Pearson residuals.
            moments += h @ pearson, h.sum(), w @ pearson**2, w.sum(), w @ pearson
    # Single rows are measured against their own mean square, and clusters against the model.
    dispersion = moments[0] / moments[1] + 1e-300 if are_rows else sigma**2
    kurtosis = max(moments[2] * moments[3] / (moments[4] ** 2 + 1e-300), 2) if are_rows else 3

    contrasts = _partial_contrasts(gram, checked)
    z, total_scores = products @ contrasts / np.sqrt(dispersion), scores @ contrasts
    correlations, term_squares = contrasts.T @ gram @ contrasts, z**2
    for term in np.flatnonzero(np.bincount(checked.terms[checked.terms >= 0]) > 1):
        own = checked.terms == term
        inverse = np.linalg.pinv(correlations[np.ix_(own, own)], 1e-6, hermitian=True)
        term_squares[own] = z[own] @ inverse @ z[own]

    ratios, concentration = np.sum(
        [_sandwich_sums(block, contrasts, total_scores, clusters) for block in blocks()], axis=0
    )
    dof = (1 / concentration.clip(1e-300) - 1).clip(0) * 2 / (kurtosis - 1) * (concentration > 0)
    return VarianceRatios(z, term_squares, ratios / dispersion, dof)


def _sandwich_sums(
    block: ScoreBlock, contrasts: Floats, total_scores: Floats, clusters: Clusters
) -> tuple[Floats, Floats]:
    """Return a block's part of the sandwich variance, and of the sum of squared leverages."""
    columns = block.columns @ contrasts
    if clusters.codes is None:
        copies = np.maximum(block.weights, 1)[:, None]
        scores, leverages = columns * block.score[:, None], columns**2 * block.variances[:, None]
    else:
        codes, copies = np.resize(clusters.codes, len(columns)), np.ones((1, 1))
        scores, leverages = columns * block.score[:, None], columns * (block.weighted @ contrasts)
        if block.centring is not None:
            risk_sets, within = block.centring
            in_scores, in_leverages = risk_sets.parts_of_means(within @ contrasts)
            scores, leverages = scores - in_scores, leverages - in_leverages
        scores, leverages = cluster_sums(codes, scores), cluster_sums(codes, leverages)
    squares = (scores - leverages * total_scores) ** 2
    if block.simulated is None:
        # As in HC2, the column's own fit has taken a cluster's leverage from its squared score.
        variance = (squares / (copies - leverages).clip(1e-3)).sum(axis=0)
        return variance, (leverages**2 / copies).sum(axis=0)
    # The variances of dependent clusters do not add up to the whole, so simulations give the scale.
    expected = np.zeros_like(scores)
    for score in block.simulated.T:
        simulated = cluster_sums(codes, columns * score[:, None])
        expected += (simulated - leverages * simulated.sum(axis=0)) ** 2 / N_SIMULATIONS
    total = expected.sum(axis=0).clip(1e-300)
    return squares.sum(axis=0) / total, ((expected / total) ** 2).sum(axis=0)


def cluster_sums(codes: Ints, values: Floats) -> Floats:
    """Return the sums of the rows of `values` by their codes."""
    n = len(codes)
    indicators = sparse.csc_array((np.ones(n), codes, np.arange(n + 1)), (codes.max() + 1, n))
    return np.asarray(indicators @ values)


def _partial_contrasts(gram: Floats, checked: CheckedColumns) -> Floats:
    """Return C for which ``columns @ C`` has their residuals on the members, at unit norm."""
    units = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    gram, members = units[:, None] * gram * units, np.flatnonzero(checked.is_member)
    residualiser, out = Residualiser(gram[np.ix_(members, members)]), np.eye(len(gram))
    out[members] -= residualiser.slopes(gram[members])
    out[np.ix_(members, members)] = residualiser.partial_contrasts(checked.terms[members])
    norms = np.einsum("ij,ij->j", out, gram @ out)
    # A proxy would take a member's place, and so is not adjusted for that member.
    is_single = np.bincount(checked.terms + 1)[checked.terms + 1] == 1
    rivals = np.flatnonzero(checked.is_member & is_single & ~checked.is_unpenalized)
    outsiders = np.flatnonzero(~checked.is_member & is_single)
    if len(rivals) and len(outsiders):
        slopes = -out[np.ix_(rivals, outsiders)]
        explained = slopes**2 * norms[rivals, None]
        closest, each = explained.argmax(axis=0), np.arange(len(outsiders))
        shared = explained[closest, each]
        is_proxy = shared > MIN_PURITY**2 * (shared + norms[outsiders])
        out[:, outsiders] += out[:, rivals[closest]] * slopes[closest, each] * is_proxy
        norms[outsiders] += shared * is_proxy
    return units[:, None] * out * np.where(norms > RIDGE, norms.clip(RIDGE) ** -0.5, 0)


def ratio_posterior(ratios: Floats, dof: Floats, is_member: Mask) -> tuple[Floats, bool]:
    """Return each column's posterior on `RATIOS`, and whether the members show a clear excess.

    An estimate is the true ratio times a chi-square over its degrees of freedom.
    """
    logs = -dof[:, None] / 2 * (ratios[:, None] / RATIOS + np.log(RATIOS))
    peaks = logs.max(axis=1, keepdims=True)
    priors = np.outer(_EXCESS_SHARES, _PRIOR_GIVEN_EXCESS)
    priors[:, 0] = 1 - _EXCESS_SHARES
    likelihoods = np.exp(logs - peaks)
    by_share = likelihoods @ priors.T
    log_bayes_factors = is_member @ (np.log(by_share) - (logs[:, :1] - peaks))
    posterior = likelihoods * (softmax(log_bayes_factors) / by_share @ priors)
    return posterior, bool(log_bayes_factors.max() >= _CLEAR_LOG_BAYES_FACTOR)


def sd_factors(posterior: Floats) -> Floats:
    """Return the factor by which each column's 95% interval widens under its ratio's posterior."""
    factors = RATIOS[-1] ** np.linspace(0, 0.5, 200)
    tails = posterior @ ndtr(ndtri(0.025) * factors / np.sqrt(RATIOS)[:, None])
    return factors[np.abs(tails - 0.025).argmin(axis=1)]
