"""Validated data for the R estimators and the comparison."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._data.rows import Rows
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix, check_finite
from hsreg._input.names import column_names
from hsreg._input.vectors import as_weights
from hsreg._model.families import Family
from hsreg._util.typing import MatrixLike


def validated(
    X: MatrixLike,
    y: ArrayLike,
    family: Family,
    sample_weight: ArrayLike | None,
    offset: ArrayLike | None,
) -> tuple[Rows, Any]:
    """The rows with y encoded, and the class labels if there are any."""
    matrix = as_matrix(X)
    if isinstance(matrix, LazyMatrix):
        matrix = as_matrix(np.asarray(X))  # R holds all of X in any case
    check_finite(matrix, column_names(X))
    return family.read(matrix, y, as_weights(sample_weight, matrix.shape[0]), offset, "estimator")
