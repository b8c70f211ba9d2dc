"""Each feature's p-value beside only the unpenalised columns: docs/model/second_opinion.md.

It is Rao's score test, at the null fit. Under normal noise the statistic is the fall in the
residual sum of squares, from which the exact F-test follows.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import chdtrc, erfc, fdtrc

from hsreg import _core
from hsreg._data.cross_products import FactoredCrossProducts
from hsreg._fit import newton
from hsreg._fit.least_squares import standardised
from hsreg._fit.untuned.checks.full_regression import PERFECT_FIT
from hsreg._fit.untuned.estimate.plain_regression import between_share
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._util.typing import EncodedColumns, Floats, Ints, Mask

# Exact variances are computed for this many entries of X, and for this share of the others.
_EXACT_ENTRIES, _EXACT_SHARE = 200_000, 1 / 256
_FEWEST_EXACT, _N_SAMPLED = 64, 16  # Columns, of which this many are an even sample.
_BLOCK_ENTRIES = 2**16  # A block of this size stays in the processor's cache.
_LARGEST_TERM = 2**24  # A text column whose indicators have more entries gets no test.
# A direction with less than this share of a typical column's information cannot be tested.
_SPANNED = 1e-9


def p_values_alone(fit: OutcomeFit) -> Floats:
    """Return a p-value for each input column, or NaN where it cannot be tested."""
    problem, data, columns = fit.search.problem, fit.task.data, fit.task.columns
    unpenalized = problem.unpenalized.features
    if isinstance(data, FactoredCrossProducts) and not len(unpenalized):
        return np.asarray(erfc(np.abs(data.z) / np.sqrt(2)))
    out = np.full(columns.n_input, np.nan)
    if problem.y_is_constant:
        return out
    null, owners = _null_fit(fit), columns.encoding.expand(np.arange(columns.n_input))
    first, widths = problem.first_copy[: problem.n_encoded], np.bincount(owners)
    is_usable = problem.inverse_scale[first] > 0
    if len(single := np.flatnonzero(is_usable & (widths[owners] == 1))):
        out[owners[single]] = _test_columns(fit, null, first[single])
    for j in np.unique(owners[is_usable & (widths[owners] > 1)]):
        if len(null.eta) * widths[j] * problem.n_outputs <= _LARGEST_TERM:
            levels = problem.standardised(first[owners == j], problem.rows.weights)
            out[j] = null.p_values(*null.statistics(*null.moments(levels, levels.shape[1])))[0]
    for j in np.unique(owners[unpenalized]):
        out[j] = _test_unpenalized(fit, null, np.flatnonzero(owners[unpenalized] == j))
    # Without its margins beside it, an interaction's test would be one of them too.
    is_free = columns.encoding.largest(np.isin(np.arange(len(owners)), problem.model.unpenalized))
    out[[j for j, term in columns.encoding.terms.items() if not is_free[term.margins].all()]] = (
        np.nan
    )
    return out


class _NullFit:
    """A fit to some columns, beside which others are tested."""

    def __init__(
        self, fit: OutcomeFit, likelihood: _core.Family, columns: Floats, eta: Floats
    ) -> None:
        problem, family = fit.search.problem, fit.task.model.family
        self.likelihood, self.columns, self.eta = likelihood, columns, eta
        self._n_outputs, self._has_noise_scale = problem.n_outputs, family.has_noise_scale
        # Pearson's dispersion goes with the expected information, and not the observed.
        is_expected = family.has_dispersion and not likelihood.is_correlated
        self._expected = likelihood.information(eta) if is_expected else None
        design, score = newton.by_output(columns, problem.n_outputs), likelihood.score(eta)
        self._weighted = self._hessian_times(design)
        self.information = design.T @ self._weighted
        self.covariance = _inverse(self.information)
        # One of Newton's steps ends the fit if the loss is quadratic, and otherwise polishes it.
        self._step = self.covariance @ (score @ design)
        self.score = score - self._weighted @ self._step
        self._least_variance = _SPANNED * likelihood.curvature(eta).sum() / problem.n_outputs
        self.dof = problem.dof + _n_null_columns(fit) - columns.shape[1]
        self.dispersion = (fit.noise.known_scale or 1.0) ** 2
        if family.has_noise_scale:
            self.dispersion = 2 * likelihood.loss(eta + design @ self._step) / self.dof
        elif self._expected is not None and fit.noise.known_scale is None:
            # The features that are left out add to the dispersion that the whole model has.
            pearson = score**2 / self._expected.clip(1e-300)
            self.dispersion = max(pearson.sum() / self.dof, family.least_dispersion)

    def _hessian_times(self, values: Floats) -> Floats:
        if self._expected is None:
            return self.likelihood.hessian_times(self.eta, values)
        return self._expected[:, None] * values

    def coefficients(self, offset: Floats) -> Floats:
        return self.covariance @ ((self.eta - offset) @ self._weighted) + self._step

    def moments(self, block: Floats, width: int = 1) -> tuple[Floats, Floats]:
        """Return the scores and their covariances, of shape (term, entry) and (term, entry, entry).

        Each term is `width` adjacent columns of the block, and has that many entries by output.
        """
        (n, m), d = block.shape, self._n_outputs
        size, terms = d * width, block.T.reshape(m // width, width, n)

        def by_term(values: Floats) -> Floats:
            """Go from the shape (output and column, any) to (term, entry, any)."""
            parts = values.reshape(d, len(terms), width, values.shape[1])
            return parts.swapaxes(0, 1).reshape(len(terms), size, values.shape[1])

        design = newton.by_output(block, d)
        weighted = by_term(self._hessian_times(design).T)
        raw = weighted.reshape(len(terms), size * d, n) @ terms.swapaxes(1, 2)
        loadings = by_term(design.T @ self._weighted)
        explained = loadings @ self.covariance @ loadings.swapaxes(1, 2)
        scores = by_term((self.score @ design)[:, None])[..., 0]
        return scores, raw.reshape(-1, size, size) - explained

    def statistics(self, scores: Floats, covariances: Floats) -> tuple[Floats, Ints]:
        """Return each term's chi-square at unit dispersion, and its degrees of freedom."""
        variances = covariances[:, 0]
        if scores.shape[1] > 1:
            variances, axes = np.linalg.eigh(covariances)
            scores = (scores[:, None] @ axes)[:, 0]
        is_free = variances > self._least_variance
        return (scores**2 / np.where(is_free, variances, np.inf)).sum(axis=1), is_free.sum(axis=1)

    def p_values(self, statistics: Floats, ranks: Ints) -> Floats:
        out = np.full(len(ranks), np.nan)
        is_tested = (ranks > 0) & (self.dispersion > PERFECT_FIT)
        is_tested &= (ranks < self.dof) | (not self._has_noise_scale)
        squares, ranks = statistics[is_tested] / self.dispersion, ranks[is_tested]
        if self._has_noise_scale:
            left = (self.dof - squares).clip(1e-100) / (self.dof - ranks)
            out[is_tested] = fdtrc(ranks, self.dof - ranks, squares / ranks / left)
        else:  # The error function is far quicker.
            is_single = (ranks == 1).all()
            out[is_tested] = erfc(np.sqrt(squares / 2)) if is_single else chdtrc(ranks, squares)
        return out


def _inverse(matrix: Floats) -> Floats:
    """Return a symmetric matrix's inverse, or its pseudo-inverse, which is slower, if need be."""
    if not matrix.size:
        return matrix
    inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))[1:]
    return np.asarray(np.linalg.pinv(matrix, hermitian=True) if failed else inverse, float)


def _n_null_columns(fit: OutcomeFit) -> int:
    problem = fit.search.problem
    has_ones = problem.has_intercept_column and not problem.model.family.ignores_intercept
    return len(problem.unpenalized.features) + has_ones


def _null_fit(fit: OutcomeFit) -> _NullFit:
    """Fit the unpenalised columns, which come first, and any intercept."""
    problem, fitted, family = fit.search.problem, fit.search.best.family, fit.task.model.family
    rows, features, null = problem.rows, problem.unpenalized.features, problem.null
    likelihood = family.likelihood(rows.y, rows.weights)
    if fitted.is_correlated:
        # The features that are left out add to the variances, so those are estimated again.
        if fit.noise.known_scale is None:
            likelihood = family.dispersed_likelihood(rows.y, rows.weights) or likelihood
        under = problem.with_likelihood(fitted.with_base(likelihood))
        mode = _core.refit_mode(under.core, null, fit.search.prior, null)
        likelihood, null = mode.family, mode.fit
    elif fitted.overdispersion:
        likelihood = family.likelihood_like(fitted, rows.y, rows.weights)
        null = _core.fit_unpenalized_columns(problem.with_likelihood(likelihood).core).fit
    columns = np.ones((problem.n_rows, _n_null_columns(fit)), order="F")
    if len(features):
        values = dense_columns(rows.X, features)
        values, _ = standardised(values, rows.weights, problem.has_intercept_column)
        columns[:, : len(features)] = values * np.sqrt(problem.n_samples / rows.weights.sum())
    return _NullFit(fit, likelihood, columns, problem.core.eta(null))


def _n_affordable(fit: OutcomeFit) -> int:
    """Return the number of columns that may be multiplied by the Hessian."""
    problem, X = fit.search.problem, fit.search.problem.rows.X
    entries = _EXACT_ENTRIES + _EXACT_SHARE * (X.nnz if sparse.issparse(X) else X.size)
    return max(int(entries / (problem.n_rows * problem.n_outputs**2)), _FEWEST_EXACT)


def _test_columns(fit: OutcomeFit, null: _NullFit, features: EncodedColumns) -> Floats:
    """Test single columns, exactly as far as the work allows.

    A score's variance is nearly in a fixed ratio to its column's residual sum of squares. As in
    BOLT-LMM and SAIGE, a sample of the columns gives that ratio for those of little significance.
    """
    problem, family = fit.search.problem, fit.task.model.family
    n, d, n_exact = problem.n_rows, problem.n_outputs, _n_affordable(fit)

    def moments(places: Ints) -> tuple[Floats, Floats]:
        parts = block_slices(len(places), n * d * d, max(_BLOCK_ENTRIES, 8 * n))
        blocks = (problem.standardised(features[places[p]], problem.rows.weights) for p in parts)
        found = [null.moments(block) for block in blocks]
        return np.concatenate([s for s, _ in found]), np.concatenate([v for _, v in found])

    # The ratio is the same for every column if the rows are independent and of equal curvature.
    is_fixed = family.is_sum_over_rows and not null.likelihood.is_correlated
    is_fixed &= family.is_quadratic or not np.ptp(null.eta.reshape(d, n), axis=1).any()
    if len(features) <= n_exact and not is_fixed:
        return null.p_values(*null.statistics(*moments(np.arange(len(features)))))

    norms = problem.core.squared_norms[::d][features]
    even = np.arange(_N_SAMPLED) * len(features) // _N_SAMPLED
    sample = np.array([norms.argmax()]) if is_fixed else even
    ratio = moments(sample)[1].sum(axis=0) / norms[sample].sum()
    scores = problem.core.cross(null.score[:, None]).reshape(-1, d)[features]
    statistics = (scores @ _inverse(ratio) * scores).sum(axis=1) / norms
    ranks = np.where(norms > _SPANNED * problem.n_samples, d, 0)
    if not is_fixed:
        top = np.sort(np.argpartition(-statistics, n_exact - _N_SAMPLED)[: n_exact - _N_SAMPLED])
        statistics[top], ranks[top] = null.statistics(*moments(top))
    return null.p_values(statistics, ranks)


def _test_unpenalized(fit: OutcomeFit, null: _NullFit, own: Ints) -> float:
    """Test some of the null fit's own columns beside its others."""
    problem, family, k = fit.search.problem, fit.task.model.family, null.columns.shape[1]
    d, likelihood = problem.n_outputs, null.likelihood
    offset, is_own = np.tile(problem.rows.offset, d), np.isin(np.arange(k), own)
    # The score test needs a refit of k columns for each of the k.
    if family.is_quadratic or likelihood.is_correlated or k * k > _n_affordable(fit):
        return _wald_test(fit, null, np.tile(is_own, d), offset)
    others, eta = null.columns[:, ~is_own], offset
    if others.shape[1]:
        kept = np.tile(~is_own, d)
        information = null.information[np.ix_(kept, kept)]
        if (found := newton.maximise(likelihood, others, offset, null.eta, information)) is None:
            return np.nan
        eta = found.eta
    without = _NullFit(fit, likelihood, others, eta)
    moments = without.moments(null.columns[:, own], len(own))
    return float(without.p_values(*without.statistics(*moments))[0])


def _wald_test(fit: OutcomeFit, null: _NullFit, is_own: Mask, offset: Floats) -> float:
    """Return Wald's p-value, which needs no refit. Under normal noise it is the exact F-test's."""
    if null.dispersion <= PERFECT_FIT:
        return np.nan
    problem, rank = fit.search.problem, int(is_own.sum())
    coef = null.coefficients(offset)[is_own]
    square = coef @ np.linalg.lstsq(null.covariance[np.ix_(is_own, is_own)], coef)[0]
    dof = null.dof if problem.model.family.has_noise_scale else np.inf
    if null.likelihood.is_correlated:
        # By Satterthwaite's rule, a contrast between groups has only so many of them to go by.
        influence = newton.by_output(null.columns, problem.n_outputs) @ null.covariance[:, is_own]
        weights = problem.rows.weights
        for codes in fit.noise.study.subjects.factors().values():
            share = between_share(influence, codes, weights).max()
            between = max(np.count_nonzero(np.bincount(codes, weights)) - len(coef) - 1, 1)
            dof = min(dof, 1 / (share**2 / between + (1 - share) ** 2 / null.dof))
    square /= null.dispersion
    return float(chdtrc(rank, square) if np.isinf(dof) else fdtrc(rank, dof, square / rank))
