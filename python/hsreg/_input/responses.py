"""Checks of class labels and class weights."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import check_classification_targets

from hsreg._input.names import listed
from hsreg._input.vectors import as_column, as_vector, unusable_rows
from hsreg._util.arguments import check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Floats


def as_classes(y: ArrayLike, weights: Floats) -> tuple[NDArray[Any], Floats]:
    """Return the sorted class labels, and each row's index among them as a float."""
    labels = as_column(y, "y", len(weights))
    if labels.dtype.kind == "f":
        as_vector(labels, "y", len(weights))
    elif labels.dtype.kind == "O":
        labels = _typed_labels(labels)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) > 2:
        check_classification_targets(labels)
    if len(np.unique(codes[weights > 0])) < 2:
        raise ValueError("y has only one class among the rows of positive weight; it needs two.")
    return classes, codes.astype(float)


def as_two_classes(y: ArrayLike, weights: Floats, estimator: str) -> tuple[NDArray[Any], Floats]:
    """Return the two sorted labels, and y as zeros and ones.

    `estimator` is the caller's name, for the error that more classes raise.
    """
    classes, codes = as_classes(y, weights)
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported, but y has {len(classes)} classes. "
            f"Use HorseshoeClassifier, or sklearn.multiclass.OneVsRestClassifier({estimator})."
        )
    return classes, codes


def _typed_labels(labels: NDArray[Any]) -> NDArray[Any]:
    """Check that labels of dtype object are all text or all numbers, and convert the numbers."""
    is_text = np.array([isinstance(label, str) for label in labels])
    if not is_text.any():
        as_vector(labels, "y", len(labels))
        return np.array(labels.tolist())
    if not is_text.all():
        rows = np.flatnonzero(~is_text)
        raise unusable_rows("y", f"{labels[rows[0]]!r} among text labels", rows)
    return labels


def notes_on_ordered_classes(y: Any, classes: NDArray[Any] | None) -> list[Note]:
    """Return a note if y is an ordered categorical, whose order the fit ignores.

    `classes_` cannot keep that order, since scikit-learn's scorers assume that the columns of
    `predict_proba` are sorted by label.
    """
    if classes is None or not _is_ordered(y):
        return []
    text = (
        "y has ordered categories, but the fit does not use their order. classes_ is sorted, as "
        f"scikit-learn expects: {listed(classes, range(len(classes)))}. To model a trend, fit a "
        "regression to their codes."
    )
    return [Note("ordered_classes", text)]


def _is_ordered(y: Any) -> bool:
    """Return whether y is an ordered categorical, of any data frame library."""
    if (arrow_type := getattr(getattr(y, "dtype", None), "pyarrow_dtype", None)) is not None:
        return bool(getattr(arrow_type, "ordered", False))
    if (series := nw.from_native(y, pass_through=True, allow_series=True)) is not y:
        return isinstance(series, nw.Series) and nw.is_ordered_categorical(series)
    return bool(getattr(getattr(y, "dtype", None), "ordered", False))


def class_factors(class_weight: Any, classes: NDArray[Any], totals: Floats) -> Floats:
    """Return the factor by which `class_weight` multiplies the weights of each class.

    `totals` has each class's total sample weight. Both it and the result have shape (class,).
    """
    if isinstance(class_weight, str) and class_weight == "balanced":
        present = totals > 0
        return totals[present].mean() / np.where(present, totals, np.inf)
    given, labels = {} if class_weight is None else class_weight, classes.tolist()
    if not isinstance(given, dict) or not set(given) <= set(labels):
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict with keys among {labels}; "
            f"got {given!r}."
        )
    factors = np.array([check_positive(given.get(c, 1), f"class_weight[{c!r}]") for c in labels])
    # Weights count as copies, so a factor common to all classes would add or remove evidence.
    return factors / np.clip(1, factors.min(), factors.max())
