"""The model of docs/model/posterior.md, slowly: every support, integrated by importance sampling.

It shares no code with hsreg. A likelihood is a function of the linear predictor's draws.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from math import factorial, prod

import numpy as np
from scipy import linalg, optimize, special, stats

TAIL = np.append(2 / 3 * 3.0 ** -np.arange(12), 3.0**-12)


def size_chance(k, p, ratio=0.9):
    """Up to a constant."""
    return ratio**k * np.cumprod([1, *((p - i) / (p - i / 2) for i in range(p))])[k]


@dataclass
class Likelihood:
    log: object  # of eta, shaped (draw, row, output), and of the log noise scale
    information: float
    widest: float = 3
    outputs: int = 1
    has_intercept: bool = True
    has_scale: bool = False
    prior_is_scaled: bool = False


def normal(y):
    def log(eta, log_scale):
        return -((y - eta[..., 0]) ** 2).sum(1) / 2 / np.exp(2 * log_scale) - len(y) * log_scale

    return Likelihood(log, len(y), np.inf, has_scale=True, prior_is_scaled=True)


def student(y, df, scale):
    def log(eta, log_scale):
        squares = (y - eta[..., 0]) ** 2 / np.exp(2 * log_scale)[:, None]
        return -(df + 1) / 2 * np.log1p(squares / df).sum(1) - len(y) * log_scale

    return Likelihood(log, len(y) * (df + 1) / (df + 3) / scale**2, np.inf, has_scale=True)


def binomial(y):
    return Likelihood(
        lambda eta, _: -np.logaddexp(0, eta[..., 0] * (1 - 2 * y)).sum(1), len(y) * y.var()
    )


def counts(y, overdispersion=0, fitted=None):
    def log(eta, _):
        eta = np.minimum(eta[..., 0], 200)
        if not overdispersion:
            return (y * eta - np.exp(eta)).sum(1)
        return (y * eta - (y + 1 / overdispersion) * np.log1p(overdispersion * np.exp(eta))).sum(1)

    return Likelihood(log, (fitted / (1 + overdispersion * fitted) if overdispersion else y).sum())


def cox(y):
    """Without ties."""
    order = np.argsort(-y[:, 0])

    def log(eta, _):
        eta = eta[:, order, 0]
        risks = np.exp(eta - eta.max(axis=1, keepdims=True)) + 1e-300
        return np.log(risks / np.cumsum(risks, axis=1)) @ y[order, 1]

    return Likelihood(log, y[:, 1].sum(), has_intercept=False)


def multinomial(y):
    d = y.max()
    contrasts = linalg.null_space(np.ones((1, d + 1)))

    def log(eta, _):
        scores = np.tensordot(contrasts, eta, (1, 2))
        risks = np.exp(scores - scores.max(axis=0)) + 1e-300
        return np.log(risks[y, :, np.arange(len(y))].T / risks.sum(axis=0)).sum(1)

    shares = np.bincount(y) / len(y)
    return Likelihood(log, len(y) * (1 - shares @ shares) / d, outputs=d)


@cache
def partitions(k):
    if k == 0:
        return [[]]
    return [
        [*blocks[:i], (*(blocks[i] if i < len(blocks) else ()), k - 1), *blocks[i + 1 :]]
        for blocks in partitions(k - 1)
        for i in range(len(blocks) + 1)
    ]


def log_prior(squares, widths, variances):
    """Of terms with these squared norms. The urn makes each block of a partition share a rung."""
    own = variances / np.sqrt(widths)[:, None]
    logs = -squares[:, :, None] / own / 2 - widths[:, None] / 2 * np.log(2 * np.pi * own)
    tops = logs.max(axis=2, keepdims=True)
    densities = np.exp(logs - tops)

    @cache
    def of_block(block):
        return factorial(len(block) - 1) * densities[:, block].prod(axis=1) @ TAIL

    total = sum(prod(map(of_block, blocks)) for blocks in partitions(len(widths)))
    return np.log(total / factorial(len(widths))) + tops.sum(axis=(1, 2))


@cache
def standard_points(dimension, count):
    """Evenly spread over a multivariate t with four degrees of freedom, with their log density."""
    u = stats.qmc.Sobol(dimension + 1, seed=0).random(count)
    points = special.ndtri(u[:, 1:]) / np.sqrt(stats.chi2.ppf(u[:, :1], 4) / 4)
    return points, stats.multivariate_t(np.zeros(dimension), df=4).logpdf(points)


def integrate(log_joint, log_smooth, start, count):
    """The log integral, and weighted draws. `log_smooth` has one peak, near the joint's mass."""
    if not len(start):
        return log_joint(start[None])[0], start[None], np.ones(1)
    steps = 1e-5 * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])

    def with_slope(x):
        values = -log_smooth(x + steps)
        return values[0], np.subtract(*np.split(values[1:], 2)) / 2e-5

    # Only the proposal rests on this peak, and the draws then move it.
    centre = optimize.minimize(with_slope, start, jac=True, options={"gtol": 1e-2}).x
    hessian = np.array([with_slope(centre + 1e-4 * e)[1] for e in np.eye(len(start))])
    covariance = np.linalg.inv((hessian - with_slope(centre)[1]) / 1e-4)
    for size in (count // 4, count):
        points, log_densities = standard_points(len(start), size)
        values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
        root = vectors * np.sqrt(np.abs(values))
        draws = centre + points @ root.T
        logs = log_joint(draws) - log_densities + np.linalg.slogdet(root)[1]
        weights = special.softmax(logs)
        centre = weights @ draws
        covariance = (draws - centre).T * weights @ (draws - centre)
    return special.logsumexp(logs) - np.log(count), draws, weights


def support_integral(Z, widths, signs, likelihood, free, count, even, hidden):
    """Over the coefficients of the columns Z, in runs of `widths`, and the rest of the model.

    The background is `hidden` times standard normal effects.
    """
    d, k = likelihood.outputs, Z.shape[1]
    design = np.hstack([Z, hidden, free])
    variances = 12 * (1 + even) / likelihood.information * 9.0 ** np.arange(13)
    variances = np.minimum(variances, likelihood.widest**2)

    def parts(x):
        coef = x[:, : design.shape[1] * d].reshape(len(x), -1, d)
        log_scale = x[:, -1].clip(-30, 30) if likelihood.has_scale else np.zeros(len(x))
        unit = log_scale * likelihood.prior_is_scaled
        relative = coef[:, :k] / np.exp(unit)[:, None, None]
        tiny = stats.norm.logpdf(coef[:, k : k + hidden.shape[1]]).sum(axis=(1, 2))
        return likelihood.log(design @ coef, log_scale) - k * d * unit + tiny, relative

    def log_smooth(x):
        log, coef = parts(x)
        return log - np.log1p(coef**2 / variances[1]).sum(axis=(1, 2))

    def log_joint(x):
        log, coef = parts(x)
        if not k:
            return log
        squares = np.add.reduceat((coef**2).sum(axis=2), np.cumsum(widths) - widths, axis=1)
        allowed = (coef[:, :, 0] * signs >= 0).all(axis=1)
        log += log_prior(squares, widths * d, variances) + np.log(2) * np.count_nonzero(signs)
        return np.where(allowed, log, -1e300)

    start = np.zeros(design.shape[1] * d + likelihood.has_scale)
    return integrate(log_joint, log_smooth, start, count)


def posterior(X, likelihood, terms=None, **options):
    """Each column's probability and posterior mean."""
    masks, chances, means = supports(X, likelihood, terms, **options)
    return chances @ masks, chances @ means


def supports(X, likelihood, terms=None, *, among=None, weights=None, signs=None, ratio=0.9,
             most=None, free=None, count=2048, background=0):  # fmt: skip
    """Each support's mask, probability and posterior mean. Terms outside `among` are held out.

    Several ratios give a row for each. A background is that of equal row weights.
    """
    n, p = X.shape
    Z, terms = (X - X.mean(axis=0)) / X.std(axis=0), np.arange(p) if terms is None else terms
    labels, signs = np.unique(terms), np.zeros(p) if signs is None else np.asarray(signs)
    weights = np.ones(len(labels)) if weights is None else np.asarray(weights, float)
    sums = np.poly(-weights)  # over all supports of each size, of the product of their weights
    free = np.hstack(
        [np.ones((n, int(likelihood.has_intercept))), *([] if free is None else [free])]
    )
    among, logs, masks, means = labels if among is None else among, [], [], []
    sizes = range(1 + (len(among) if most is None else most))
    supports = [list(chosen) for k in sizes for chosen in combinations(among, k)]
    roots = background_roots(Z, likelihood, background) if background else [(1, 0, Z[:, :0])]
    for chosen, (chance, even, hidden) in product(supports, roots):
        columns, widths = np.flatnonzero(np.isin(terms, chosen)), np.bincount(terms)[chosen]
        log, draws, shares = support_integral(
            Z[:, columns], widths, signs[columns], likelihood, free, count, even, hidden
        )
        prior = size_chance(len(chosen), len(labels), np.asarray(ratio)) / sums[len(chosen)]
        logs.append(log + np.log(chance * prior * weights[chosen].prod()))
        masks.append(np.isin(np.arange(p), columns))
        means.append(np.zeros(p))
        means[-1][columns] = (shares @ draws)[: len(columns)] / X[:, columns].std(axis=0)
    return np.array(masks), special.softmax(logs, axis=0).T, means


def background_roots(Z, likelihood, chance):
    """A background is measured against the noise, whose variance is n / information."""
    out = []
    for own_chance, even, covariance in backgrounds(Z, chance):
        values, vectors = np.linalg.eigh(covariance * len(Z) / likelihood.information)
        sds = np.sqrt(np.minimum(values[values > 1e-9], likelihood.widest**2 * len(Z)))
        out += [(own_chance, even, vectors[:, values > 1e-9] * sds)] * (own_chance > 0)
    return out


def backgrounds(Z, chance):
    """Equation (4) for normal noise: each background's chance, even part and covariance."""
    n, p = Z.shape
    values, vectors = np.linalg.eigh(Z @ Z.T / p)
    share = p / n / 4
    median = np.linalg.eigvalsh(Z.T @ Z / p)[p // 2]
    edge = max(values.sum() * (n**-0.5 + p**-0.5) ** 2, 4 * median)
    factors = vectors * np.maximum(values - edge, 0) @ vectors.T
    yield 1 - chance, 0, 0 * factors
    for step, h in enumerate(0.04 * 3.0 ** np.arange(10)):
        even = min(h, share / (1 - share)) if share < 1 else h
        if step == 0 or share >= 1 or h / 3 < even:
            yield chance / 20, even, even * Z @ Z.T / p
        if step % 2 and (step == 1 or h / 9 < p * share):
            yield chance / 10, 0, min(h, p * share) * factors


def normal_posterior(X, y, terms, chance):
    """The same for normal noise with a background, by dense algebra over the first five rungs."""
    (n, p), labels = X.shape, np.unique(terms)
    Z, y = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
    rungs = np.indices([6] * len(labels)).reshape(len(labels), -1).T - 1  # -1 stands for out
    on_rung, sizes = (rungs[:, :, None] == np.arange(5)).sum(axis=1), (rungs >= 0).sum(axis=1)
    prior = (special.poch(TAIL[:5], on_rung).prod(axis=1) / special.factorial(sizes)) * (
        size_chance(sizes, len(labels)) / special.comb(len(labels), sizes)
    )
    variances = 12 / n * (9.0**rungs * (rungs >= 0))[:, terms] / np.sqrt(np.bincount(terms))[terms]
    logs, means = [], []
    for own_chance, even, covariance in backgrounds(Z, chance):
        if not own_chance:
            continue
        precision, sds = np.linalg.inv(np.eye(n) + covariance), np.sqrt((1 + even) * variances)
        system = sds[:, :, None] * (Z.T @ precision @ Z) * sds[:, None] + np.eye(p)
        products = sds * (Z.T @ precision @ y)
        solved = np.linalg.solve(system, products[..., None])[..., 0]
        rss = y @ precision @ y - (solved * products).sum(axis=1)
        log_det = np.linalg.slogdet(system)[1] - np.linalg.slogdet(precision)[1]
        logs.append(np.log(own_chance * prior) - log_det / 2 - (n - 1) / 2 * np.log(rss))
        to_background = np.linalg.pinv(Z) @ covariance @ precision
        means.append(sds * solved + to_background @ y - sds * solved @ (to_background @ Z).T)
    chances = special.softmax(logs, axis=None)
    mean = np.einsum("ij,ijk->k", chances, means) / X.std(axis=0)
    return chances.sum(axis=0) @ (rungs >= 0)[:, terms], mean
