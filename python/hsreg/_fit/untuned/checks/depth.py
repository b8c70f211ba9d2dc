"""Whether X holds raw counts whose common scale, such as a sequencing depth, predicts y."""

import numpy as np
from scipy.special import ndtri

from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import apply_coef, dense_block, evenly_spaced
from hsreg._util.notices import Note
from hsreg._util.typing import Floats

_FIRST_LOOK = 32  # So many rows and columns rule out nearly every X that holds no counts.
_MOST_ROWS, _MOST_COLUMNS = 1000, 256
_FEWEST_COLUMNS = 20  # Fewer columns can all move one way because each has an effect.
_TEST_SIZE = 1e-3
# A depth moves every column the same way. This share of them allows for the noise in low counts.
_MIN_AGREEMENT = 0.8
_MIN_WHOLE = 0.9  # The share of columns that must hold counts. A few others may be covariates.


def notes_on_depth(fit: OutcomeFit) -> list[Note]:
    problem = fit.search.problem
    if not fit.noise.has_rows or problem.n_encoded < _FEWEST_COLUMNS or problem.y_is_constant:
        return []
    rows, family = fit.noise.study.rows, problem.model.family
    if isinstance(rows.X, LazyMatrix):
        return []
    used = np.flatnonzero(rows.weights)
    for n_rows, n_columns in ((_FIRST_LOOK, _FIRST_LOOK), (_MOST_ROWS, _MOST_COLUMNS)):
        sample = used[evenly_spaced(len(used), n_rows)]
        columns = evenly_spaced(problem.n_encoded, n_columns)
        if (counts := _as_counts(dense_block(rows.X, sample, columns))) is None:
            break
    if counts is None or not _are_unbounded(counts):
        return []
    # The scores are those beside the unpenalised columns, which may allow for the depth already.
    coef, intercept = problem.full_coef(problem.null)
    eta = (apply_coef(rows.X, coef) + intercept).reshape(len(rows.y), -1) + rows.offset[:, None]
    scores = family.likelihood(rows.y, rows.weights).score((eta @ family.contrasts).ravel("F"))
    scores = family.contrasts @ scores.reshape(problem.n_outputs, -1)[:, sample]
    if not _moves_together(np.log1p(counts[:, counts.max(axis=0) > 2]), scores):
        return []
    text = (
        "X looks like counts, and the rows' totals predict y: nearly all columns rise and fall "
        "together with it. If the totals are a sequencing depth or another measure of effort, "
        "features may only stand in for them. Divide each row by its total, or add the logarithm "
        "of the total as an unpenalized column."
    )
    return [Note("totals_predict_y", text)]


def _as_counts(block: Floats) -> Floats | None:
    """Return the columns that hold counts, or log(1 + count), as counts; None if too few do."""
    if np.mean(block.min(axis=0) >= 0) < _MIN_WHOLE:
        return None
    with np.errstate(all="ignore"):
        for base in (None, np.e, 2, 10):
            counts = block if base is None else base**block - 1
            # Single precision loses a logged count's last digits, and very large floats are whole.
            is_whole = (np.abs(counts - counts.round()) < 0.01 + 1e-6 * counts) & (counts < 1e9)
            if (is_count := (is_whole & (counts >= 0)).all(axis=0)).mean() >= _MIN_WHOLE:
                return np.asarray(counts[:, is_count].round())
    return None


def _are_unbounded(counts: Floats) -> bool:
    """Return whether these are tallies, and not indicators, genotypes or ratings on one scale."""
    largest = counts.max(axis=0)
    has_many = np.count_nonzero(largest > 2) >= max(_FEWEST_COLUMNS, np.count_nonzero(largest) / 4)
    return bool(has_many and np.bincount(np.unique(largest, return_inverse=True)[1])[-1] <= 2)


def _moves_together(logs: Floats, scores: Floats) -> bool:
    """Return whether the columns' mean follows a row of `scores`, and most columns agree."""
    logs = logs - logs.mean(axis=0)
    products, terms = scores @ logs, scores * logs.mean(axis=1)
    z = terms.sum(axis=1) / np.sqrt((terms**2).sum(axis=1)).clip(1e-300)
    agreement = (products * z[:, None] > 0).mean(axis=1)
    is_clear = np.abs(z) > -ndtri(_TEST_SIZE / 2 / len(z))
    return bool((is_clear & (agreement >= _MIN_AGREEMENT)).any())
