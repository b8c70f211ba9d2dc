"""Selection without tuning, for classes."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.outcomes import ClassOutcome
from hsreg._estimators.untuned.base import Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.intervals import prediction_intervals
from hsreg._util.typing import Floats, MatrixLike, Seed


@with_shared_entries
class HorseshoeClassifier(ClassOutcome, Untuned):
    """Select the features of a logistic or multinomial model, with nothing to tune.

    Searches the local minima of ::

        deviance / 2 - sum_j log log(1 + (tau / b_j)^2)

    and ranks their supports by a Laplace approximation. The penalty grows without bound, so
    coefficients stay finite when the classes are separable. With more than two classes, a
    feature is in or out for all of them.

    Parameters
    ----------
    class_weight : dict or "balanced", optional
        Factors on the sample weights of each class.
    {intercept}
    {parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    coef_ : ndarray of shape (1, n_features), or (n_classes, n_features) for more than two
        In the units of X: of the second class's log odds, or of scores that sum to zero.
        A text column has an entry for each level, or one if it has two.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    {attributes}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> X = np.random.default_rng(0).normal(size=(100, 500))
    >>> y = np.where(X[:, 3] > X[:, 7], "case", "control")
    >>> hsreg.HorseshoeClassifier().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        exposures: Any = None,
        missing: str = "error",
        class_weight: Any = None,
        feature_groups: Any = None,
        signs: Any = None,
        prior_weights: Any = None,
        expected_features: float | None = None,
        replicates: str = "auto",
        probabilities: bool = True,
        background: bool | str = "auto",
        average: bool = False,
        effort: float = 1.0,
        solver: str = "em",
        max_features: int | None = None,
        max_iter: int = 5000,
        tol: float = 1e-9,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self._keep_parameters(locals())

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to any labels. Rows with the same value of `groups` share a random intercept."""
        self._fit_rows(X, y, sample_weight, groups=groups)
        return self._warned()

    def predict_interval(self, X: MatrixLike, level: float = 0.95, *, of: str = "mean") -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2).

        With more than two classes, they are for each class's: shape (row, class, 2).
        """
        return prediction_intervals(self, X, level, of)
