"""Whether an exposure's effect can be told from those of the columns that predict it."""

from collections.abc import Callable

import numpy as np
from sklearn.isotonic import isotonic_regression

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import regress_on, unit_regression
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._input.names import listed, name_of
from hsreg._model.problem import Model, Problem
from hsreg._util.notices import Note
from hsreg._util.typing import EncodedColumns, ExpandedColumns, Floats

_LEAST_RESIDUAL_SHARE = 0.1  # This is the customary variance inflation factor of ten.
_ROUNDING_SHARE = 1e-9  # An exposure with less of its variance left is a combination of columns.
# Of the variance that the adjustment leaves in an exposure, its own fit may put this share down to
# the columns. A random exposure shows up to about 0.05, so this leaves a wide margin for chance.
_NOTABLE_SHARE = 0.25
_PAIRED_ROWS = 64  # Their 2,016 pairs give the variance of a similarity to within about 3%.


def _variances(columns: Floats, weights: Floats) -> Floats:
    return np.asarray(np.average((columns - np.average(columns, 0, weights)) ** 2, 0, weights))


def notes_on_residual_confounding(
    model: Model,
    rows: Rows,
    columns: EncodedColumns,
    exposed: Floats,
    others: Floats,
    unexplained_variances: Floats,
) -> list[Note]:
    """Warn if an exposure's own fit finds that the columns predict it, but not which of them do."""
    residuals = exposed - regress_on(others, exposed, rows.weights, model.intercept)[1]
    variances = _variances(residuals, rows.weights)
    shares = (variances - unexplained_variances) / variances.clip(1e-300)
    if not (shares > _NOTABLE_SHARE).any():
        return []
    text = (
        f"The effect of {name_of(model.names, int(columns[shares.argmax()]))} may still be "
        f"confounded. The other columns explain about {shares.max():.0%} of what the adjustment "
        "leaves of it, but there are too few rows to tell which do. Name the likely confounders "
        "in `unpenalized`, or drop columns that cannot be among them."
    )
    return [Note("exposure_unresolved", text, is_warning=True)]


def notes_on_undetectable_confounding(problem: Problem) -> list[Note]:
    """Note if the rows are too few to show even that the columns predict an exposure."""
    columns = np.flatnonzero(problem.inverse_scale[: problem.n_encoded])
    # Independent columns give the largest error, and that one takes no pass over X.
    if np.sqrt(2 * len(columns)) <= _NOTABLE_SHARE * problem.n_samples:
        return []
    if _error_of_explained_share(problem, columns) <= _NOTABLE_SHARE:
        return []
    text = (
        f"{problem.n_samples:,.0f} rows are too few to reveal confounding that is spread over many "
        f"of {len(columns):,} columns. Unless the exposure was randomised, its interval may be "
        "far off. Drop columns that cannot be confounders, and name likely ones in `unpenalized`."
    )
    return [Note("exposure_unchecked", text)]


def _error_of_explained_share(problem: Problem, columns: EncodedColumns) -> float:
    """Return the standard error of the share of a variable's variance that the columns explain.

    Genetics calls that share the SNP heritability. The error is that of Haseman-Elston regression
    on the similarities of pairs of rows, which form the genomic relationship matrix. Correlated
    columns make those vary more, and so count as fewer.
    """
    used = np.flatnonzero(problem.rows.weights)
    sample = used[evenly_spaced(len(used), _PAIRED_ROWS)]
    similarities = np.zeros((len(sample), len(sample)))
    for part in (columns[each] for each in block_slices(len(columns), len(sample))):
        block = dense_block(problem.rows.X, sample, part)
        block = (block - block.mean(axis=0)) * problem.inverse_scale[part]
        similarities += block @ block.T
    spread = similarities[np.triu_indices(len(sample), 1)].std() / np.diag(similarities).mean()
    return float(np.sqrt(2) / max(problem.n_samples * spread, 1e-300))


def check_identified(
    model: Model,
    rows: Rows,
    columns: EncodedColumns,
    exposed: Floats,
    others: Floats,
    covariates: ExpandedColumns,
) -> None:
    """Refuse an exposure that is constant, or a combination of the `others`."""
    used = rows.weights > 0
    for j, values in zip(columns.tolist(), exposed[used].T, strict=True):
        name = name_of(model.names, j)
        if not np.ptp(values) > 1e-14 * np.abs(values).max():
            raise ValueError(f"The exposure {name} is constant, so it has no effect to estimate.")
        left = unit_regression(values, others[used], rows.weights[used], model.intercept)[2]
        if left < _ROUNDING_SHARE:
            suspects = np.setdiff1d(np.concatenate([covariates, *model.exposures]), columns)
            raise ValueError(
                f"The exposure {name} is a combination of other columns, so its effect cannot be "
                f"told from theirs. Drop those that restate it, among "
                f"{listed(model.names, suspects)}."
            )


def notes_on_overlap(
    model: Model,
    rows: Rows,
    columns: EncodedColumns,
    exposed: Floats,
    others: Floats,
    propensity_scores: Floats,
    noise_variances: Floats,
    within: Callable[[Floats], Floats],
) -> list[Note]:
    """Warn if the `others` nearly determine one exposure, in the part `within` any groups."""
    # A background fits some of an exposure's noise, which is no sign that it is determined.
    in_sample = _variances(exposed - propensity_scores, rows.weights)
    optimism = max((noise_variances / in_sample.clip(1e-300)).max(), 1)
    used = rows.weights > 0
    weights, parts, other_parts = rows.weights[used], within(exposed)[used], within(others)[used]
    for j, whole, part in zip(columns.tolist(), exposed[used].T, parts.T, strict=True):
        linear = unit_regression(part, other_parts, weights, model.intercept)[2]
        values, fit, _ = unit_regression(whole, others[used], weights, model.intercept)
        variances = _variances(np.column_stack([part, whole]) / np.ptp(whole), weights)
        share_within = float(variances[0] / variances[1])
        by_steps = _isotonic_residual_squares(values, fit, weights) / max(share_within, 1e-300)
        if (share := optimism * min(by_steps, linear)) < _LEAST_RESIDUAL_SHARE:
            text = (
                f"The other columns nearly determine the exposure {name_of(model.names, j)}: they "
                f"explain {np.floor(100 * (1 - share)):.0f}% of its variance. Its effect rests on "
                "the rest, and on the shape of theirs. Drop columns that restate it or follow "
                "from it, or keep to the rows in which it could have gone either way."
            )
            return [Note("exposure_determined", text, is_warning=True)]
    return []


def _isotonic_residual_squares(values: Floats, fit: Floats, weights: Floats) -> float:
    """Return the residual sum of squares on a monotone function of `fit`, corrected for its steps.

    It sees a treatment that was given by a threshold, which a linear fit does not.
    """
    _, ranks = np.unique(fit.round(9), return_inverse=True)
    totals = np.bincount(ranks, weights)
    steps = isotonic_regression(np.bincount(ranks, weights * values) / totals, sample_weight=totals)
    dof_share = max(1 - len(np.unique(steps)) / len(values), 1 / len(values))
    return float(weights @ (values - steps[ranks]) ** 2 / dof_share)
