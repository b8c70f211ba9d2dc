"""Validated data for the R estimators and the comparison."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._input.matrices import as_matrix, check_finite
from hsreg._input.responses import as_two_classes, check_counts
from hsreg._input.vectors import as_vector, as_weights
from hsreg._model.problem import Rows
from hsreg._util.arguments import check_choice
from hsreg._util.typing import MatrixLike


def validated(
    X: MatrixLike,
    y: ArrayLike,
    family: str,
    sample_weight: ArrayLike | None,
    offset: ArrayLike | None,
) -> tuple[Rows, Any]:
    """The rows, with y as zeros and ones if binomial, and in that case the two labels."""
    check_choice(family, "family", ("gaussian", "binomial", "poisson"))
    matrix = as_matrix(X)
    check_finite(matrix, list(X.columns) if hasattr(X, "columns") else None)
    n = matrix.shape[0]
    weights, classes = as_weights(sample_weight, n), None
    if family == "binomial":
        classes, response = as_two_classes(y, weights, "estimator")
    else:
        response = as_vector(y, "y", n)
    if family == "poisson":
        check_counts(response)
    elif offset is not None:
        raise ValueError("Only the Poisson family takes an offset. Leave it out.")
    shifts = np.zeros(n) if offset is None else as_vector(offset, "offset", n)
    return Rows(matrix, response, weights, shifts), classes
