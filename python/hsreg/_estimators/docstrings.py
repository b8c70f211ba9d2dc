"""Parameter descriptions that several estimators share."""

from collections.abc import Callable
from typing import TypeVar

Documented = TypeVar("Documented", bound=type)

_COMMON = {
    "preprocessing": """fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.""",
    "class_weight": """class_weight : dict or "balanced", optional
        Factors on the sample weights of each class.""",
    "coef": """coef_ : ndarray of shape (n_features,), or (1, n_features) for a classifier
        In the units of X and y.
    intercept_ : float, or ndarray of shape (1,) for a classifier
        In the units of y.""",
}


def documented(**sections: str) -> Callable[[Documented], Documented]:
    """Fill the ``{name}`` fields of a class's docstring."""

    def fill(cls: Documented) -> Documented:
        if cls.__doc__:
            cls.__doc__ = cls.__doc__.format(**_COMMON, **sections)
        return cls

    return fill
