"""Validating class labels and counts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import check_classification_targets

from hsreg._input.vectors import as_column, as_vector
from hsreg._util.typing import Floats


def as_two_classes(y: ArrayLike, weights: Floats, estimator: str) -> tuple[NDArray[Any], Floats]:
    """The two labels, and y as zeros and ones."""
    labels = as_column(y, "y", len(weights))
    if labels.dtype.kind == "f":
        as_vector(labels, "y", len(weights))
    elif labels.dtype.kind == "O":
        labels = _typed_labels(labels)
    classes = np.unique(labels)
    if len(classes) > 2:
        check_classification_targets(labels)
        raise ValueError(
            f"Only binary classification is supported, but y has {len(classes)} classes. "
            f"Use sklearn.multiclass.OneVsRestClassifier({estimator})."
        )
    is_second = labels != classes[0]
    if not (weights[is_second].any() and weights[~is_second].any()):
        raise ValueError("y has only one class among the rows of positive weight; it needs two.")
    return classes, is_second.astype(float)


def _typed_labels(labels: NDArray[Any]) -> NDArray[Any]:
    """Object labels must be all text or all numbers."""
    is_text = np.array([isinstance(label, str) for label in labels])
    if not is_text.any():
        as_vector(labels, "y", len(labels))
        return np.array(labels.tolist())
    if not is_text.all():
        row = np.flatnonzero(~is_text)[0]
        raise ValueError(f"y holds {labels[row]!r} among text labels at row {row}. Drop that row.")
    return labels


def check_counts(counts: Floats) -> None:
    if (counts < 0).any():
        row = np.flatnonzero(counts < 0)[0]
        raise ValueError(
            f"y is negative ({counts[row]:g}) at row {row}, but counts cannot be. Correct that "
            "row, or use HorseshoeRegression for a response of either sign."
        )
