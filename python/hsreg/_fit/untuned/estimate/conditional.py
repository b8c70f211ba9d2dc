"""Each term's chi-square given all signals but one: docs/model/bayes_factors.md.

The statistics are those of the likelihood's quadratic approximation at the best mode. One pass over
X gives them for least squares. Otherwise it ranks the terms, and the leading ones are measured.
"""

import numpy as np

from hsreg._fit.least_squares import RIDGE
from hsreg._fit.newton import by_output
from hsreg._fit.search import Search
from hsreg._input.lazy import CACHED_ENTRIES, block_slices
from hsreg._util.typing import CoreColumns, ExpandedColumns, Floats

# Beyond this many products of a column with a signal, the pass would cost over a few percent of the
# fit. The signals are then summed in a few bundles, which still show their close proxies.
_MOST_PRODUCTS, _BUNDLES = 60_000, 3
_MEASURED_COLUMNS = 200  # Beside the sets' own. Bundled signals each add `_PROXIES` more.
_PROXIES = 10
# The signals span a column of which they leave less than this share. The ridge leaves far less.
_LEAST_SHARE = 100 * RIDGE
# Until a column is measured, a smaller share is not told from the error of assuming even rows.
_LEAST_UNMEASURED_SHARE = 0.25


class ConditionalTests:
    """The regression on the signals and the unpenalised columns, in units of the noise's sd."""

    def __init__(
        self,
        search: Search,
        leaders: ExpandedColumns,
        leads: ExpandedColumns,
        others: ExpandedColumns,
    ) -> None:
        """`leaders` names each feature's term. Each of `leads` is left out in turn."""
        problem, best, d = search.problem, search.best, search.problem.n_outputs
        self._search, self._problem, self._eta = search, problem, problem.core.eta(best.fit)
        self._terms = np.where(problem.inverse_scale > 0, leaders, -1).repeat(d)
        # The number of core columns in each term, at its leader.
        self.widths = np.bincount(self._terms[self._terms >= 0], minlength=problem.n_features)
        self._information = problem.core.squared_norms * (best.information / problem.n_samples)
        signals = np.flatnonzero(np.isin(self._terms, np.append(leads, others)))
        free = by_output(problem.unpenalized_design, d)
        regressors = np.hstack([free, self._dense(signals)])
        weighted = best.family.hessian_times(self._eta, regressors)
        fitted = self._eta - np.tile(problem.rows.offset, d)
        target = best.family.hessian_times(self._eta, fitted[:, None])[:, 0]
        target = (target + best.family.score(self._eta)) / best.sigma
        gram = regressors.T @ weighted
        ridge = RIDGE * np.maximum(np.diag(gram), RIDGE * best.information)
        # The columns of `basis` combine the regressors into orthonormal ones, the free ones first.
        basis = np.linalg.inv(np.linalg.cholesky(gram + np.diag(ridge))).T
        self._directions, response = weighted @ basis, target @ regressors @ basis
        self._residual, self._n_free = target - self._directions @ response, free.shape[1]
        # For each lead, the directions that it alone explains. Zeros pad the narrower leads.
        self._own = np.zeros((1 + len(leads), len(signals), self.widths[leads].max()))
        of_signals, is_own = (
            basis[self._n_free :, self._n_free :],
            leads[:, None] == self._terms[signals],
        )
        for width in set(self.widths[leads].tolist()):
            same = np.flatnonzero(self.widths[leads] == width)
            rows = of_signals[np.nonzero(is_own[same])[1].reshape(len(same), width)]
            self._own[1 + same, :, :width] = np.linalg.qr(rows.mT)[0]
        self._response = response[self._n_free :] @ self._own

    def chi_squares(self, needed: ExpandedColumns) -> tuple[Floats, ExpandedColumns, Floats]:
        """Return each term's statistic given all signals, some terms, and theirs without each lead.

        The last has the shape (lead, term), and is precise for the `needed` terms.
        """
        problem, search = self._problem, self._search
        columns = np.flatnonzero(self._terms >= 0)
        columns = columns[np.argsort(self._terms[columns], kind="stable")]
        labels = np.flatnonzero(self.widths)
        widths = self.widths[labels]
        starts = np.cumsum(widths) - widths
        n_signals = self._own.shape[1]
        is_bundled = n_signals > _BUNDLES and n_signals * len(columns) > _MOST_PRODUCTS
        is_exact = problem.model.family.is_quadratic and not (
            is_bundled or search.has_heavy_tails or search.best.family.is_correlated
        )
        of_columns, promise = self._bundled(columns) if is_bundled else self._all(columns, is_exact)
        # A term's chi-square is at least that of its best column, which stands until measured.
        rough = np.maximum.reduceat(of_columns, starts, axis=1)
        order = np.flatnonzero((widths > 1) | (not is_exact))
        order = order[np.argsort(-np.add.reduceat(promise - 1, starts)[order], kind="stable")]
        room = _MEASURED_COLUMNS + is_bundled * _PROXIES * n_signals
        order = order[(np.cumsum(widths[order]) <= room) | np.isin(labels[order], needed)]

        shown = np.sort(order) if is_bundled else np.arange(len(labels))
        out = np.empty((len(self._own), len(shown))) if is_bundled else rough
        for width in np.unique(widths[order]):
            same = order[widths[order] == width]
            size = width * max(len(self._eta), width * len(out))
            for part in block_slices(len(same), size, CACHED_ENTRIES):
                places = columns[starts[same[part], None] + np.arange(width)]
                out[:, np.searchsorted(shown, same[part])] = self._measured(places)
        given_all = np.zeros(problem.n_features)
        given_all[labels] = rough[0]
        given_all[labels[shown]] = out[0]
        return given_all, labels[shown], out[1:]

    def _all(self, columns: CoreColumns, is_exact: bool) -> tuple[Floats, Floats]:
        """Return the columns' statistics if all rows are equally informative, and their largest."""
        vectors = np.column_stack([self._residual, self._directions[:, self._n_free :]])
        products = self._problem.core.cross(vectors)[columns]
        loadings = products[:, 1:]
        unexplained = self._information[columns] - np.einsum("ij,ij->i", loadings, loadings)
        floor = _LEAST_SHARE if is_exact else _LEAST_UNMEASURED_SHARE
        out = self._singly(columns, products[:, 0], loadings, unexplained, floor)
        return out, out.max(axis=0)

    def _bundled(self, columns: CoreColumns) -> tuple[Floats, Floats]:
        """Return the columns' statistics given all signals, and how far they follow any bundle."""
        n_signals, information = self._own.shape[1], self._information[columns]
        each = self._own[1:].sum(axis=2)
        bundles = np.array([each[k::_BUNDLES].sum(axis=0) for k in range(_BUNDLES)])
        vectors = np.column_stack([self._residual, self._directions[:, self._n_free :] @ bundles.T])
        products = self._problem.core.cross(vectors)[columns]
        dof = self._problem.dof * self._problem.n_outputs
        share = max(1 - n_signals / dof, _LEAST_UNMEASURED_SHARE)
        squares = products**2 / information[:, None]
        return squares[None, :, 0] / share, squares[:, 1:].max(axis=1) * dof * _BUNDLES / len(each)

    def _measured(self, places: CoreColumns) -> Floats:
        """Return shape (1 + lead, term), for terms of one width. Each is a row of `places`."""
        columns, width = places.ravel(), places.shape[1]
        values = self._dense(columns)
        weighted = self._search.best.family.hessian_times(self._eta, values)
        scores, loadings = self._residual @ values, values.T @ self._directions
        if width == 1:
            unexplained = np.einsum("ij,ij->j", values, weighted) - (loadings**2).sum(axis=1)
            return self._singly(
                columns, scores, loadings[:, self._n_free :], unexplained, _LEAST_SHARE
            )
        left, right, on_all = (
            each.reshape(*places.shape, -1) for each in (values.T, weighted.T, loadings)
        )
        ridge = _LEAST_SHARE * self._information[places][..., None] * np.eye(width)
        own = (loadings[:, self._n_free :] @ self._own).reshape(len(self._own), *places.shape, -1)
        grams = left @ right.mT - on_all @ on_all.mT + ridge + own @ own.mT
        scores = scores.reshape(*places.shape, 1) + own @ self._response[:, None, :, None]
        return np.asarray((scores * np.linalg.solve(grams, scores)).sum(axis=(2, 3)))

    def _singly(
        self,
        columns: CoreColumns,
        scores: Floats,
        loadings: Floats,
        unexplained: Floats,
        least_share: float,
    ) -> Floats:
        """Return shape (1 + lead, column), from the columns' loadings on the signals."""
        count, n_signals, width = self._own.shape
        own = (self._own.mT.reshape(-1, n_signals) @ loadings.T).reshape(count, width, -1)
        scores = scores + np.einsum("kw,kwj->kj", self._response, own)
        variances = unexplained + np.einsum("kwj,kwj->kj", own, own)
        if (signs := self._problem.model.signs) is not None:
            scores *= scores * signs[columns] >= 0
        return scores**2 / np.maximum(variances, least_share * self._information[columns])

    def _dense(self, columns: CoreColumns) -> Floats:
        """Return these columns as the core sees them, with a block of rows for each output."""
        problem = self._problem
        features, outputs = np.divmod(columns, problem.n_outputs)
        values = problem.standardised(features, problem.rows.weights)
        if problem.n_outputs == 1:
            return values
        return np.vstack([values * (outputs == k) for k in range(problem.n_outputs)])
