"""Simulations in the shape of classic data sets, each with that data's usual analysis.

`draw(name, seed)` gives one case, and `reference(name, case)` the claims and 95% intervals of that
analysis. Cases are scored by `ordinary_cases.score`. With `trials`, y counts successes.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations, product
from zlib import crc32

import numpy as np
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

from ordinary_cases import FOUR, SIGNS, Case, Random, columns, events, lifetimes, sparse, textbook

# Berkeley's admissions (Bickel, Hammel and O'Connell 1975), by department, sex and outcome.
ADMISSIONS = np.array(
    [
        [512, 313, 89, 19],
        [353, 207, 17, 8],
        [120, 205, 202, 391],
        [138, 279, 131, 244],
        [53, 138, 94, 299],
        [22, 351, 24, 317],
    ]
).ravel()


def dummies(codes: np.ndarray) -> np.ndarray:
    return 1.0 * (codes[:, None] == np.unique(codes)[1:])


def loglinear(rng: Random) -> Case:
    """24 exactly Poisson counts with all two-way terms. Only column 7 is null."""
    dept, female, rejected = np.array(list(product(range(6), range(2), range(2)))).T
    levels = dummies(dept)
    X = np.c_[
        levels,
        female,
        rejected,
        female * rejected,
        levels * female[:, None],
        levels * rejected[:, None],
    ]
    fit = sm.GLM(
        ADMISSIONS, np.c_[np.delete(X, 7, axis=1), np.ones(24)], sm.families.Poisson()
    ).fit()
    options = {"feature_groups": [0] * 5 + list(range(1, 14))}
    return Case(X, rng.poisson(fit.mu), np.insert(fit.params[:-1], 7, 0), "counts", options)


def one_wild_row(rng: Random) -> Case:
    """Noise with one outlier, in the only row where two linked markers differ."""
    X, y = rng.randint(3, size=(60, 100)).astype(float), rng.randn(60)
    X[:, 1] = X[:, 0]
    X[0, :2], y[0] = (1, 2), 30
    return Case(X, y, np.zeros(100))


def unequal_firms(rng: Random) -> Case:
    """A treatment, randomised within unequal firms, adds 30%. The truth is its mean effect."""
    firm, size = np.arange(600) // 20, np.exp(rng.randn(30))
    treated = np.concatenate([rng.permutation(20) % 2 for _ in range(30)])
    y = size[firm] * (1 + 0.3 * treated + 0.2 * rng.randn(600))
    X, effects = np.c_[treated, rng.randn(600, 4)], sparse(5, 0, 0.3 * size.mean())
    return Case(X, y, effects, "continuous", {"exposures": [0]}, {"groups": firm}, firm, True)


def state_panel(rng: Random) -> Case:
    """States with high taxes have high rates, and a rise in tax lowers the rate."""
    state, level = np.arange(336) // 7, 0.47 * rng.randn(48)
    tax = level[state] + 0.06 * rng.randn(336)
    y = -0.66 * tax + (1.04 * level + 0.5 * rng.randn(48))[state] + 0.19 * rng.randn(336)
    X, effects = np.c_[tax, rng.randn(336, 3)], sparse(4, 0, -0.66)
    return Case(X, y, effects, "continuous", {"exposures": [0]}, {"groups": state}, state, True)


def savings(rng: Random) -> Case:
    """Assets are convex in income, and eligibility for a pension plan levels off with it."""
    income = np.exp(3.4 + 0.65 * rng.randn(10000).clip(-3, 3))
    eligible = events(rng, 1.3 * np.log(income.clip(0, 60) / 45))
    X, noise = (
        np.c_[eligible, income, rng.randn(10000, 8)],
        (rng.gamma(0.3, 1, 10000) - 0.3) / 0.3**0.5,
    )
    y = 9 * eligible + 0.012 * income**2 + 6 * X[:, 2] + (10 + 0.9 * income) * noise
    return Case(X, y, sparse(10, 0, 9), options={"exposures": [0]}, exposure=True)


def nodes(rng: Random) -> Case:
    """A count that is half zeros acts through its logarithm, and decides who is treated."""
    count = (rng.rand(3000) < 0.52) * np.ceil(rng.exponential(4.8, 3000))
    treated = events(rng, np.where(count > 0, -1.3, -6))
    others = np.c_[rng.randn(3000, 6), np.log1p(count) + rng.randn(3000) > 1]
    y = lifetimes(
        rng, -0.35 * treated + 0.6 * np.log1p(count) + 0.3 * (others[:, 0] + others[:, -1]) - 0.4
    )
    return Case(
        np.c_[treated, count, others],
        y,
        sparse(9, 0, -0.35),
        "survival",
        {"exposures": [0]},
        exposure=True,
    )


def monthly(rng: Random) -> Case:
    """A drifting level, four drifting null columns and the months, fitted with no `order`."""
    month, drift = np.arange(192) % 12, columns(rng, 5, 192, 0.95).T
    y = 1.5 * np.cos(2 * np.pi * month / 12) + drift[:, 4] + rng.randn(192)
    options = {"feature_groups": [1, 2, 3, 4] + [0] * 11}
    return Case(
        np.c_[drift[:, :4], dummies(month)],
        y,
        np.r_[np.zeros(4), np.full(11, np.nan)],
        options=options,
    )


def factorial(rng: Random) -> Case:
    """An unreplicated 2^4: five of 15 contrasts, with z-scores of 4.5 to 9.8."""
    runs = np.array(list(product([-1.0, 1], repeat=4)))
    X = np.array(
        [runs[:, c].prod(axis=1) for k in range(1, 5) for c in combinations(range(4), k)]
    ).T
    effects = sparse(15, [0, 2, 3, 5, 6], [10.8, 4.9, 7.3, -9.1, 8.3])
    return Case(X, X @ effects + 4.4 * rng.randn(16), effects)


def districts(rng: Random, sd: float) -> Case:
    """Passes out of 500 pupils in 300 districts. `sd` is that of a district's own log odds."""
    X, effects = columns(rng, 300, 12, 0.3), sparse(12, [0, 3, 6, 9], [0.3, -0.3, 0.2, -0.2])
    passes = rng.binomial(500, expit(X @ effects + sd * rng.randn(300)))
    return Case(X, passes, effects, "binary", fit_options={"trials": np.full(300, 500)})


def claims_paid(rng: Random, unit: float) -> Case:
    """Positive amounts whose sd is in proportion to a mean that effects multiply."""
    X, effects = columns(rng, 400, 20, 0.3), sparse(20, FOUR, 0.2 * SIGNS)
    return Case(X, unit * np.exp(X @ effects) * rng.gamma(1.5, 1 / 1.5, 400), effects, "amounts")


def claims_paid_lognormal(rng: Random) -> Case:
    """As `claims_paid`, with lognormal noise of the same mean and variance."""
    X, effects = columns(rng, 400, 20, 0.3), sparse(20, FOUR, 0.2 * SIGNS)
    variance = np.log1p(1 / 1.5)
    noise = rng.lognormal(-variance / 2, np.sqrt(variance), 400)
    return Case(X, 1500 * np.exp(X @ effects) * noise, effects, "amounts")


CASES: dict[str, Callable[[Random], Case]] = {
    "loglinear": loglinear,
    "one_wild_row": one_wild_row,
    "unequal_firms": unequal_firms,
    "state_panel": state_panel,
    "savings": savings,
    "nodes": nodes,
    "monthly": monthly,
    "factorial": factorial,
    "districts": partial(districts, sd=0.35),
    "districts_binomial": partial(districts, sd=0),
    "claims_paid": partial(claims_paid, unit=1500),
    "claims_paid_in_millions": partial(claims_paid, unit=0.0015),
    "claims_paid_lognormal": claims_paid_lognormal,
}
# The note that a fit needs, where the case withholds a part of its design.
NEEDED_NOTES = {"monthly": "series"}


def draw(name: str, seed: int) -> Case:
    return CASES[name](Random([seed, crc32(name.encode())]))


def reference(name: str, case: Case) -> tuple[np.ndarray, np.ndarray] | None:
    """The claims and the 95% intervals of the usual analysis. None if there are too few rows."""
    X, y, p = case.X, case.y, case.X.shape[1]
    design = np.c_[X, np.ones(len(y))]
    if name == "factorial":  # Lenth's method
        b = X.T @ y / 16
        half = stats.t.ppf(0.975, 5) * 1.5 * np.median(abs(b)[abs(b) < 3.75 * np.median(abs(b))])
        return abs(b) > half, np.c_[b - half, b + half]
    if name == "state_panel":  # fixed effects
        fit = sm.OLS(y, np.c_[design, dummies(case.clusters)]).fit(
            cov_type="cluster", cov_kwds={"groups": case.clusters}
        )
    elif name == "loglinear":
        fit = sm.GLM(y, design, sm.families.Poisson()).fit()
    elif name == "savings":
        fit = sm.OLS(y, np.c_[design, X[:, 1] ** 2]).fit(cov_type="HC1")
    elif name == "nodes":
        fit = sm.PHReg(y["time"], np.c_[X, np.log1p(X[:, 1])], y["event"]).fit()
    elif name == "monthly":
        fit = sm.tsa.SARIMAX(y, design, order=(1, 0, 1)).fit(disp=False, cov_type="oim")
    elif "trials" in case.fit_options:  # quasi-binomial
        trials = case.fit_options["trials"]
        fit = sm.GLM(y / trials, design, sm.families.Binomial(), var_weights=trials).fit(scale="X2")
    elif case.outcome == "amounts":
        fit = sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log())).fit()
    else:
        return textbook(case)
    return stats.false_discovery_control(np.nan_to_num(fit.pvalues[:p], nan=1)) <= 0.1, np.asarray(
        fit.conf_int()
    )[:p]
