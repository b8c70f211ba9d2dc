"""The regression on every column, with robust errors: docs/model/second_opinion.md."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit import newton
from hsreg._fit.untuned.sample.variance_ratio import cluster_sums
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_columns
from hsreg._model.families.base import Family
from hsreg._util.typing import EncodedColumns, Floats, Ints

# The regression needs this many more observations than coefficients, and a quarter more.
_FEWEST_SPARE, _SPARE_SHARE = 5, 0.25
_MOST_ENTRIES = 2**20  # About six arrays of this many doubles are held at once.
# Passing over an entry costs as much as this many of a matrix product's multiplications.
_PASS_COST = 100
# A tenth of an ordinary fit pays for this many multiplications, which allow least squares on 1,000
# rows of 100 columns. A tenth of a larger one pays for so many more for each row and feature.
_USUAL_WORK, _WORK_PER_ROW_AND_FEATURE = 2.1e7, 600
# A unit-variance column with this variance of its coefficient, times the number of rows, is seen
# only by rows that are fitted perfectly. Its estimate is infinite.
_SEPARATED = 1e8
PERFECT_FIT = 1e-13  # Residuals with a smaller mean square are rounding errors.
# A fit passes through the only row or two clusters that a coefficient rests on. Their residuals
# then vanish, and so does its robust variance, which falls under this share of the model's.
_FEWEST_UNITS, _VANISHED = 3, 0.25


@dataclass(frozen=True)
class FullRegression:
    """Each array has the shape (class, contrast), and is in the units of X and y."""

    effects: Floats
    p_values: Floats
    # A standard error and its degrees of freedom that hold in small samples too.
    cautious_errors: Floats
    cautious_dof: Floats


def full_regression(fit: OutcomeFit) -> FullRegression | None:
    """Return the regression, or None without enough rows or if it would take too much work."""
    problem, model = fit.search.problem, fit.task.model
    if not fit.noise.has_rows or problem.y_is_constant:
        return None
    family, d, subjects = model.family, problem.n_outputs, fit.noise.study.subjects
    has_intercept = model.intercept and not family.ignores_intercept
    # Without its first level, a text column's coefficients are the table's contrasts.
    wanted, counts = fit.task.columns.contrasts().columns, subjects.counts
    k, given = len(wanted) + has_intercept, fit.noise.study.given
    given = given if fit.task.basis is None else replace(given, X=fit.task.basis.columns)
    spare = family.sample_size(replace(given, weights=counts)) - d * k
    if spare < max(_FEWEST_SPARE, _SPARE_SHARE * d * k) or not _is_affordable(fit, k):
        return None
    weights = counts * (subjects.importance / subjects.importance.max())
    weights *= family.precision_weights(given.y, fit.search.best.family)
    weights *= counts.sum() / weights.sum()
    rows, response = family.in_core_units(replace(given, weights=weights), model.intercept)
    columns, sds = _design(rows, wanted, model.intercept, has_intercept)

    likelihood, offset = family.likelihood(rows.y, weights), np.tile(rows.offset, d)
    near = offset if family.is_quadratic else problem.core.eta(fit.search.best.penalized_fit)
    information = newton.information_of(likelihood, near, columns)
    scale = likelihood.curvature(near).sum() / d
    basis, unidentified = newton.spanning_columns(information[:k, :k], scale)
    if not len(basis):
        return None
    if len(basis) < k:
        kept = (k * np.arange(d)[:, None] + basis).ravel()
        columns, information = columns[:, basis], information[np.ix_(kept, kept)]
    found = newton.maximise(likelihood, columns, offset, near, information, family.is_quadratic)
    if found is None:
        return None

    # Each class is measured against the first.
    by_class = family.contrasts[1:] - family.contrasts[0] if d > 1 else family.contrasts
    estimates = (by_class @ found.coef.reshape(d, -1)).ravel()
    directions = (by_class @ found.covariance.reshape(d, -1)).reshape(len(estimates), -1).T
    variances = (by_class @ directions.reshape(d, -1)).reshape(directions.shape).diagonal()
    is_known = np.tile(~np.isin(basis, unidentified), d)
    is_known &= (variances * counts.sum() < _SEPARATED) | (not family.can_separate)
    clusterings = [each.codes for each in subjects.sandwich_clusters()] or [None]
    sandwich = _Sandwich(family, likelihood, rows, counts, columns, found, directions, variances)
    p_values, errors, dof = np.swapaxes([sandwich.test(estimates, c) for c in clusterings], 0, 1)

    def laid_out(values: Floats) -> Floats:
        out = np.full((d, k), np.nan)
        out[:, basis] = np.where(is_known, values, np.nan).reshape(d, -1)
        return out[:, : len(wanted)]

    # Maximum likelihood overstates effects by about the coefficients' share of the information.
    # Replicates that the fit counts once add none.
    independent = scale * min(problem.rows.weights.sum() / counts.sum(), 1)
    errors *= 1 + family.can_separate * len(basis) / independent
    # Several columns of groups each give a test, and the most cautious one counts.
    units = response.scale / sds
    return FullRegression(
        laid_out(estimates) * units,
        laid_out(p_values.max(axis=0)),
        laid_out(errors.max(axis=0)) * units,
        laid_out(dof.min(axis=0)),
    )


def _is_affordable(fit: OutcomeFit, n_columns: int) -> bool:
    """Return whether the regression takes little memory, and little work beside the fit's own."""
    problem, n = fit.search.problem, len(fit.noise.study.given.y)
    d = problem.n_outputs
    entries = n * n_columns * d**2
    # Unless the fit worked on cross-products, it passed over the rows many times for each feature.
    fit_work = _WORK_PER_ROW_AND_FEATURE * problem.n_rows * d * (len(fit.search.features) + 10)
    # Newton's further steps about double the work of least squares.
    work = entries * (n_columns + _PASS_COST) * (1 if problem.model.family.is_quadratic else 2)
    return entries <= _MOST_ENTRIES and work <= _USUAL_WORK + fit_work


def _design(
    rows: Rows, wanted: EncodedColumns, centre: bool, has_intercept: bool
) -> tuple[Floats, Floats]:
    """Return the standardised columns followed by any intercept, and the columns' sds.

    It works in place, since `standardised` would take a third of the whole regression's time.
    """
    values, shares = dense_columns(rows.X, wanted), rows.weights / rows.weights.sum()
    out = np.empty((len(shares), len(wanted) + has_intercept), order="F")
    columns = out[:, : len(wanted)]
    # Subtracting one row makes a constant exactly zero.
    np.subtract(values, centre * values[shares.argmax()], out=columns)
    columns[shares == 0], out[:, len(wanted) :] = 0, 1
    columns -= centre * (shares @ columns)
    sds = np.sqrt(np.einsum("i,ij,ij->j", shares, columns, columns))
    sds[sds == 0] = np.inf
    columns *= 1 / sds
    return out, sds


class _Sandwich:
    """Wald's tests with robust errors, under the conventions of statsmodels and of coxph."""

    def __init__(
        self,
        family: Family,
        likelihood: _core.Family,
        rows: Rows,
        counts: Floats,
        columns: Floats,
        found: newton.Maximum,
        directions: Floats,
        variances: Floats,
    ) -> None:
        """A column of `directions` is the covariance of the coefficients with one estimate.

        `variances` are the model's at unit dispersion, and `counts` the rows' observations.
        """
        (n, k), d = columns.shape, family.n_outputs
        self._family, self._counts = family, counts
        self._dof, self._unit_variances = counts.sum() - d * k, variances
        influence = (directions.T.reshape(-1, k) @ columns.T).reshape(-1, d * n).T
        weighted = likelihood.hessian_times(found.eta, influence)
        # These are each row's part of an estimate's error, and of its variance under the model.
        self._errors = family.score_residuals(rows, found.eta, influence, weighted)
        weighted *= influence
        self._parts = weighted if d == 1 else weighted.reshape(d, n, -1).sum(axis=0)
        self._row_factors = np.divide(1, counts, np.zeros(n), where=counts > 0)
        dispersion, used = 1.0, counts > 0
        if family.is_quadratic:  # This is HC3, which is the jackknife.
            left = 1 - rows.weights * np.einsum("ij,ij->i", influence, columns) * self._row_factors
            self._jackknife = np.divide(1, left**2, np.zeros(n), where=left**2 > PERFECT_FIT)
            dispersion = 2 * likelihood.loss(found.eta) / self._dof
        elif family.has_dispersion:
            parts = rows.y[used], found.eta[used], rows.weights[used]
            dispersion = family.pearson_dispersion(*parts, self._dof)
        self._has_residuals = dispersion > PERFECT_FIT
        self._variances = variances * max(dispersion, family.least_dispersion)

    def test(self, estimates: Floats, clusters: Ints | None) -> tuple[Floats, Floats, Floats]:
        """Return the p-values, and the cautious errors with their degrees of freedom."""
        dof = np.inf
        if clusters is None:
            factors = self._row_factors * (self._jackknife if self._family.is_quadratic else 1)
            robust = np.einsum("i,ij,ij->j", factors, self._errors, self._errors)
            squares = np.einsum("i,ij,ij->j", self._row_factors, self._parts, self._parts)
        else:
            robust = (cluster_sums(clusters, self._errors) ** 2).sum(axis=0)
            squares = (cluster_sums(clusters, self._parts) ** 2).sum(axis=0)
            if self._family.is_sum_over_rows:  # These are Stata's corrections.
                dof = max(int(np.count_nonzero(np.bincount(clusters, self._counts))) - 1, 1)
                robust *= (dof + 1) / dof * (self._counts.sum() - 1) / self._dof
        # This is Satterthwaite's effective number of rows or clusters.
        n_units = self._unit_variances**2 / squares.clip(1e-300)
        has_vanished = (n_units < _FEWEST_UNITS) & (robust < _VANISHED * self._variances)
        robust[has_vanished | (robust <= 0) | (not self._has_residuals)] = np.nan
        p_values = 2 * stdtr(dof, -np.abs(estimates) / np.sqrt(robust))
        cautious_dof = (n_units - 1).clip(1, self._dof)
        if clusters is None:  # With few rows to spare, the sandwich is too small.
            cautious_dof[robust < self._variances] = self._dof
            robust = np.maximum(robust, self._variances)
        return p_values, np.sqrt(robust), cautious_dof
