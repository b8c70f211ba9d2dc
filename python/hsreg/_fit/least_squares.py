"""Residuals of some columns on others, by least squares that allows collinear columns."""

import numpy as np

from hsreg._util.typing import Floats, Ints

# This share of each column's sum of squares is added to it, since columns may be collinear: the
# levels of a text column add up to the intercept. Residuals cancel the inverse's large entries, so
# they err by the machine's precision over this share, and by the share. This value evens the two.
RIDGE = 1e-8


class Residualiser:
    """Regresses on some columns, of which it needs only the Gram matrix."""

    def __init__(self, gram: Floats) -> None:
        self._units = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
        correlations = self._units[:, None] * gram * self._units
        self._inverse = np.linalg.inv(correlations + RIDGE * np.eye(len(gram)))

    def slopes(self, cross: Floats) -> Floats:
        """Return shape (column, target), from the columns' cross-products with the targets."""
        return self._units[:, None] * (self._inverse @ (self._units[:, None] * cross))

    def partial_contrasts(self, terms: Ints | None = None) -> Floats:
        """Return C for which ``columns @ C`` holds each column's residual on the other terms.

        `terms` has a label for each column. By default each is a term of its own.
        """
        inverse = self._inverse
        contrasts = inverse / np.diag(inverse)
        if terms is not None:
            labels, widths = np.unique(terms, return_counts=True)
            for label in labels[widths > 1]:
                own = terms == label
                contrasts[:, own] = np.linalg.solve(inverse[np.ix_(own, own)], inverse[own]).T
        return self._units[:, None] * contrasts / self._units


def regress_on(
    columns: Floats, targets: Floats, weights: Floats, has_intercept: bool
) -> tuple[Floats, Floats]:
    """Return the slopes, of shape (column, target), and the fitted values less any intercept."""
    design, sds = standardised(columns, weights, has_intercept)
    weighted = weights[:, None] * design
    centred = targets - np.average(targets, 0, weights) if has_intercept else targets
    slopes = Residualiser(weighted.T @ design).slopes(weighted.T @ centred)
    return slopes / sds[:, None], design @ slopes


def unit_regression(
    values: Floats, others: Floats, weights: Floats, has_intercept: bool
) -> tuple[Floats, Floats, float]:
    """Return one column at a unit sum of squares, its fit on the `others`, and what that leaves.

    A constant column is zero, and leaves nothing.
    """
    unit = standardised(values[:, None], weights, has_intercept)[0] / np.sqrt(weights.sum())
    fitted = regress_on(others, unit, weights, has_intercept)[1][:, 0]
    return unit[:, 0], fitted, float(weights @ (unit[:, 0] - fitted) ** 2)


def standardised(columns: Floats, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
    """Return the columns at unit variance, and their sds. A constant is zero, of infinite sd."""
    # Subtracting one row makes a constant exactly zero, and scaling first keeps squares in range.
    columns = np.where(weights[:, None] > 0, columns - centre * columns[weights.argmax()], 0)
    largest, shares = np.abs(columns).max(axis=0), weights / weights.sum()
    columns /= np.where(largest > 0, largest, 1)
    columns -= centre * (shares @ columns)
    sds = np.sqrt(shares @ columns**2)
    return columns / np.where(sds > 0, sds, 1), np.where(sds > 0, largest * sds, np.inf)
