"""Validating class labels and their weights."""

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
    """The sorted labels, and y as positions among them."""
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
    """The two labels, and y as zeros and ones."""
    classes, codes = as_classes(y, weights)
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported, but y has {len(classes)} classes. "
            f"Use HorseshoeClassifier, or sklearn.multiclass.OneVsRestClassifier({estimator})."
        )
    return classes, codes


def _typed_labels(labels: NDArray[Any]) -> NDArray[Any]:
    """Object labels must be all text or all numbers."""
    is_text = np.array([isinstance(label, str) for label in labels])
    if not is_text.any():
        as_vector(labels, "y", len(labels))
        return np.array(labels.tolist())
    if not is_text.all():
        rows = np.flatnonzero(~is_text)
        raise unusable_rows("y", f"{labels[rows[0]]!r} among text labels", rows)
    return labels


def notes_on_order(y: Any, classes: NDArray[Any] | None) -> list[Note]:
    """scikit-learn's scorers take the columns of `predict_proba` as sorted, so they must be."""
    if classes is None or not _is_ordered(y):
        return []
    text = (
        "y has ordered categories, but the fit does not use their order. classes_ is sorted, as "
        f"scikit-learn expects: {listed(classes, range(len(classes)))}. To model a trend, fit a "
        "regression to their codes."
    )
    return [Note("ordered_classes", text)]


def _is_ordered(y: Any) -> bool:
    if (series := nw.from_native(y, pass_through=True, allow_series=True)) is not y:
        return isinstance(series, nw.Series) and nw.is_ordered_categorical(series)
    return bool(getattr(getattr(y, "dtype", None), "ordered", False))


def class_factors(class_weight: Any, classes: NDArray[Any], totals: Floats) -> Floats:
    """The factor on each class's weights, given the total weight of each."""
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
