"""Finding a hidden batch: docs/model/scan.md, "Factors that the responses share"."""

import numpy as np
from scipy.linalg import eigh

from hsreg._util.typing import Floats

# A factor's eigenvalue must be this many times the largest of shuffled residuals. That one varies
# by a few percent between shuffles.
_MARGIN = 1.2
# A factor of fewer responses, such as two assays of one protein, cannot be told from their own
# signal, and hardly moves the share of null responses.
FEWEST_SHARING = 10
_ROWS_PER_FACTOR = 10  # The usual limit on a regression's covariates.


def shared_factors(with_signals: Floats, without_signals: Floats) -> Floats:
    """Return the factors' scores, of shape (row, factor). There may be none.

    Both arguments have shape (row, response) and NaN for gaps. They are residuals on the
    unpenalised columns, and on each response's selected columns too. The loadings come from the
    second, so a column that acts on many responses makes no factor. The scores come from the first,
    so they keep the part of a batch that is correlated with X.
    """
    is_observed = ~np.isnan(without_signals)
    noise = np.nan_to_num(without_signals)
    lengths = np.linalg.norm(noise, axis=0)
    lengths[lengths <= 1e-6 * lengths.max()] = (
        np.inf
    )  # Such a response is an exact function of its columns.
    noise /= lengths
    count = min(int(is_observed.any(axis=1).sum()) // _ROWS_PER_FACTOR, noise.shape[1])
    if not count or noise.shape[1] < FEWEST_SHARING:
        return noise[:, :0]
    values, loadings = _leading(noise, count)
    # This is parallel analysis by permutation, which allows for tails and gaps.
    rng = np.random.default_rng(0)
    for column, rows in zip(noise.T, is_observed.T, strict=True):
        column[rows] = rng.permutation(column[rows])
    loadings = loadings[:, values > _MARGIN * _leading(noise, 1)[0]]
    loadings /= np.linalg.norm(loadings, axis=0)
    loadings = loadings[:, (loadings**4).sum(axis=0) < 1 / FEWEST_SHARING]
    shares = is_observed @ loadings**2
    return np.nan_to_num(with_signals) / lengths @ loadings / np.where(shares > 0, shares, 1)


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest squared singular values, and their right vectors at any length."""
    is_wide = matrix.shape[1] > len(matrix)
    gram = matrix @ matrix.T if is_wide else matrix.T @ matrix
    values, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    return values, matrix.T @ vectors if is_wide else vectors
