"""The table of a sparse model's coefficients, which most estimators' summaries hold."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._model.families.base import Family
from hsreg._posterior.columns import Columns
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.training import Training
from hsreg._report.numbers import MAX_EXPONENT


def coefficient_columns(
    estimate: Estimate,
    family: Family,
    classes: NDArray[Any] | None,
    columns: Columns,
    training: Training,
) -> dict[str, ArrayLike]:
    """Return a table with a row for each selected entry of ``coef_``."""
    support = np.flatnonzero(estimate.selected)
    table: dict[str, ArrayLike] = {"feature": [columns.encoded_name(j) for j in support.tolist()]}
    coef = np.atleast_2d(estimate.coef)[:, support]
    if len(coef) == 1 or classes is None:
        table["coef"] = coef[0]
    else:
        table |= {f"coef {label}": row for label, row in zip(classes, coef, strict=True)}
    if estimate.baseline is not None:  # A Cox model's coefficients are read as hazard ratios.
        table[str(family.ratio_name)] = np.exp(np.minimum(coef[0], MAX_EXPONENT))
    if estimate.spline_fit is not None:
        table["curved"] = np.isin(support, estimate.spline_fit.selected)
    if len(training.unpenalized):
        inputs = columns.encoding.input_positions(training.unpenalized)
        table["unpenalized"] = np.isin(support, columns.encoding.encoded_positions(inputs))
    return table


def selection_title(estimator: str, n_selected: int, columns: Columns, training: Training) -> str:
    return (
        f"{estimator}: {n_selected} of {columns.n_input} features, "
        f"{training.n_samples:.10g} samples"
    )


def intercept_details(family: Family, intercept: Any) -> list[str]:
    """Return the words on the intercept for a summary's title, if the model has one."""
    if np.size(intercept) > 1:
        return [f"{np.size(intercept)} classes"]
    if family.ignores_intercept and not np.any(intercept):
        return []
    return [f"intercept {np.ravel(intercept)[0]:.4g}"]
