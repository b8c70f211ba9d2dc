"""Each term's chi-square given all signals but one: docs/fine_mapping.md, "The Bayes factors".

The statistics are those of the likelihood's quadratic approximation at the best mode.
"""

from dataclasses import dataclass

import numpy as np

from hsreg._fit.least_squares import RIDGE
from hsreg._fit.search import Search
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Problem
from hsreg._posterior.bayes_factors import MOST_COLUMNS, SignalStatistics
from hsreg._posterior.credible_sets import DEFAULT_LEVEL, SampledSupports
from hsreg._util.typing import CoreColumns, ExpandedColumns, Floats, Ints

# The sets together keep this many statistics, in 100 kB, and each has room for its close proxies.
_MOST_KEPT, _FEWEST_KEPT = 2**14, 256
# Where a term's information needs its rows, it is measured for this many of the leading columns.
_MOST_MEASURED = 600
# Until then, a smaller share of it than this is not told from the error of assuming even rows.
_LEAST_UNMEASURED_SHARE = 0.25
# The signals span a column of which they leave less than this share. The ridge leaves far less.
_LEAST_SHARE = 100 * RIDGE


def signal_statistics(fit: OutcomeFit, samples: Samples) -> SignalStatistics | None:
    """Return None if there is no credible set, or if X is too wide."""
    search, problem, columns = fit.search, fit.search.problem, fit.task.columns
    if columns.n_input > MOST_COLUMNS:
        return None
    if not (sets := [each[0] for each in samples.supports.credible_sets(DEFAULT_LEVEL)]):
        return None
    # As in the sets, a column's line, its curve and its exact copies are one term.
    leaders = problem.terms[problem.first_copy][problem.parents]
    probability = samples.probabilities.of_columns
    leads = leaders[[members[probability[members].argmax()] for members in sets]]
    others = _signals_without_a_set(samples.supports, sets, leaders[search.features])
    usable = np.flatnonzero(problem.inverse_scale > 0)
    usable = usable[np.argsort(leaders[usable], kind="stable")]
    terms = np.where(problem.inverse_scale > 0, leaders, -1).repeat(problem.n_outputs)
    regression = _regress(search, terms, leads, others)
    statistics = _chi_squares(regression, problem.core_columns(usable), terms)
    if samples.inflation is not None:
        statistics[1:] /= samples.inflation.sd_factors[leads, None] ** 2
    by_input = columns.encoding.largest(leaders[: problem.n_encoded])
    widths = np.bincount(terms[terms >= 0], minlength=problem.n_features)[by_input].clip(1)
    return _compressed(statistics[:, by_input], widths)


def _signals_without_a_set(
    supports: SampledSupports, sets: list[Ints], selected: ExpandedColumns
) -> ExpandedColumns:
    """Return the `selected` terms that mostly occur beside every set, and so are proxies of none."""
    rows = np.full(max(supports.columns.max(), selected.max(initial=0)) + 1, -1)
    rows[supports.columns] = np.arange(len(supports.included)).repeat(np.diff(supports.starts))
    selected = np.setdiff1d(selected[rows[selected] >= 0], np.concatenate(sets))
    draws = supports.included[rows[selected]]
    covered = np.array([np.bitwise_or.reduce(supports.included[rows[each]]) for each in sets])
    beside = np.bitwise_count(draws[:, None] & covered).sum(axis=2).min(axis=1)
    return selected[2 * beside > np.bitwise_count(draws).sum(axis=1)]


@dataclass(frozen=True)
class _Regression:
    """The regression on the signals and the unpenalised columns, in units of the noise's sd."""

    search: Search
    eta: Floats
    scores: Floats  # Each core column's product with the residual.
    loadings: Floats  # Shape (core column, direction), on an orthonormal basis of the regressors.
    unpenalized_loadings: Floats  # The same for the unpenalised columns alone.
    # For each set, the core columns' and the response's loadings on what only its lead explains.
    own: list[tuple[Floats, Floats]]


def _regress(
    search: Search, terms: Ints, leads: ExpandedColumns, others: ExpandedColumns
) -> _Regression:
    """`terms` has each core column's term, or minus one if the column cannot be selected."""
    problem, best, d = search.problem, search.best, search.problem.n_outputs
    eta, signals = problem.core.eta(best.fit), np.flatnonzero(np.isin(terms, [*leads, *others]))
    fitted = eta - np.tile(problem.rows.offset, d)
    free = np.kron(np.eye(d), problem.unpenalized_matrix)
    regressors = np.hstack([free, _dense(problem, signals)])
    weighted = best.family.hessian_times(eta, np.column_stack([regressors, fitted]))
    weighted[:, -1] += best.family.score(eta)
    gram, products = regressors.T @ weighted, problem.core.cross(weighted)
    ridge = RIDGE * np.maximum(np.diag(gram), RIDGE * best.information)
    # The columns of `basis` combine the regressors into orthonormal ones, the unpenalised first.
    basis = np.linalg.inv(np.linalg.cholesky(gram[:, :-1] + np.diag(ridge))).T
    loadings, response = products[:, :-1] @ basis, gram[:, -1] @ basis / best.sigma
    own = []
    for lead in leads:
        directions = np.linalg.qr(basis[free.shape[1] :][terms[signals] == lead].T)[0]
        own.append((directions, response @ directions))
    along = loadings @ np.hstack([directions for directions, _ in own])
    parts = np.hsplit(along, np.cumsum([len(values) for _, values in own])[:-1])
    return _Regression(
        search,
        eta,
        products[:, -1] / best.sigma - loadings @ response,
        loadings,
        loadings[:, : free.shape[1]],
        [(part, values) for part, (_, values) in zip(parts, own, strict=True)],
    )


def _dense(problem: Problem, columns: CoreColumns) -> Floats:
    """Return these columns as the core sees them, with a block of rows for each output."""
    features, outputs = np.divmod(columns, problem.n_outputs)
    values = dense_columns(problem.rows.X, features) - problem.shift[features]
    values[problem.rows.weights == 0] = 0
    values *= problem.inverse_scale[features]
    if problem.n_outputs == 1:
        return values
    return np.vstack([values * (outputs == k) for k in range(problem.n_outputs)])


def _chi_squares(regression: _Regression, columns: CoreColumns, terms: Ints) -> Floats:
    """Return shape (1 + set, term): given all the signals, and then without each set's lead.

    `columns` has the usable columns, with those of a term adjacent.
    """
    search, problem = regression.search, regression.search.problem
    starts = np.flatnonzero(np.diff(terms[columns], prepend=-1))
    labels, widths = terms[columns[starts]], np.diff(starts, append=len(columns))
    # This is exact for least squares. Otherwise it takes all rows to be equally informative.
    information = problem.core.squared_norms * (search.best.information / problem.n_samples)
    unexplained = information - (regression.loadings**2).sum(axis=1)
    unexplained += (regression.unpenalized_loadings**2).sum(axis=1)
    signs = np.zeros(len(terms)) if problem.model.signs is None else problem.model.signs

    def singly(unexplained: Floats, places: CoreColumns) -> Floats:
        scores = np.tile(regression.scores[places], (1 + len(regression.own), 1))
        variances = np.tile(unexplained, (len(scores), 1))
        for k, (loadings, response) in enumerate(regression.own, 1):
            part = loadings[places]
            scores[k] += part @ response
            variances[k] += np.einsum("ij,ij->i", part, part)
        scores *= scores * signs[places] >= 0
        return scores**2 / np.maximum(variances, _LEAST_SHARE * information[places])

    likelihood = search.best.family
    is_least_squares = problem.model.family.is_quadratic and not (
        search.has_heavy_tails or likelihood.is_correlated
    )
    if not is_least_squares:
        unexplained = np.maximum(unexplained, _LEAST_UNMEASURED_SHARE * information)
    of_columns = singly(unexplained[columns], columns)
    # A term's chi-square is at least that of its best column, which stands until it is measured.
    out = np.zeros((len(of_columns), problem.n_features))
    out[:, labels] = np.maximum.reduceat(of_columns, starts, axis=1)
    order = np.flatnonzero((widths > 1) | (not is_least_squares))
    promise = np.add.reduceat(of_columns.max(axis=0), starts) - widths
    order = order[np.argsort(-promise[order], kind="stable")]
    is_measured = np.cumsum(widths[order]) <= _MOST_MEASURED
    order = order[is_measured | np.isin(labels[order], terms[search.best.fit.columns])]
    for width in np.unique(widths[order]):
        same = order[widths[order] == width]
        for part in block_slices(len(same), width * len(regression.eta)):
            places = columns[starts[same[part], None] + np.arange(width)]
            values = _dense(problem, places.ravel())
            weighted = likelihood.hessian_times(regression.eta, values)
            left, right = (each.T.reshape(*places.shape, -1) for each in (values, weighted))
            loadings = regression.loadings[places]
            grams = left @ right.mT - loadings @ loadings.mT
            out[:, labels[same[part]]] = (
                singly(grams.ravel(), places.ravel())
                if width == 1
                else _jointly(regression, places, grams, _LEAST_SHARE * information[places])
            )
    return out


def _jointly(regression: _Regression, places: CoreColumns, grams: Floats, ridge: Floats) -> Floats:
    """Return the chi-squares of terms of one width, whose columns are the rows of `places`."""
    grams = grams + ridge[..., None] * np.eye(places.shape[1])
    out = []
    for loadings, response in [(regression.loadings[:, :0], np.zeros(0)), *regression.own]:
        part = loadings[places]
        scores = regression.scores[places] + part @ response
        solved = np.linalg.solve(grams + part @ part.mT, scores[..., None])[..., 0]
        out.append((scores * solved).sum(axis=1))
    return np.array(out)


def _compressed(statistics: Floats, widths: Ints) -> SignalStatistics:
    given_all, by_set = statistics[0].astype(np.float32), statistics[1:].astype(np.float32)
    count = min(len(given_all), max(_MOST_KEPT // len(by_set), _FEWEST_KEPT))
    kept = np.argpartition(-np.abs(by_set - given_all), count - 1, axis=1)[:, :count]
    return SignalStatistics(
        given_all,
        kept.astype(np.uint16),
        np.take_along_axis(by_set, kept, axis=1),
        widths.astype(np.min_scalar_type(widths.max())),
    )
