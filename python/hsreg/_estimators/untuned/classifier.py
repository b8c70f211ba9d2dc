"""Selection without tuning, for classes."""

from dataclasses import replace
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import accuracy_score

from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ClassOutcome
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.task import Task
from hsreg._input.labels import check_row_order
from hsreg._model.families.base import Family
from hsreg._model.families.matched import Matched, in_matched_sets, notes_on_matching
from hsreg._model.families.multinomial import class_probabilities, log_class_probabilities
from hsreg._model.problem import Model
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

    # A fit that drops the strata is wrong, so routing sends them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"strata": True}

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        exposures: Any = None,
        curves: Any = False,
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
        order: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fit to any labels.

        Parameters
        ----------
        X : array, sparse matrix or data frame
        y, sample_weight : array of shape (n_samples,)
        groups : array or data frame, optional
            Rows with the same value share a random intercept. It may have several columns, nested
            or crossed.
        order : array of shape (n_samples,), optional
            Each row's time, as numbers or dates. It adds a level that drifts, within any groups.
        strata : array of shape (n_samples,), optional
            Matched sets of cases and controls, for conditional logistic regression.
        """
        return self._fit(self._read(X, y, sample_weight, groups=groups, order=order, strata=strata))

    def decision_function(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X; for more classes, a score for each.

        A row is in its own group if the fit saw that one, and otherwise in a new one.
        """
        return self._linear_predictor(X, groups=groups)

    def predict(self, X: MatrixLike, groups: Any = None) -> NDArray[Any]:
        """The most probable class for each row of X."""
        return self._likeliest(self.decision_function(X, groups))

    def predict_proba(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The probability of each of ``classes_``: shape (row, class)."""
        return class_probabilities(self.decision_function(X, groups))

    def predict_log_proba(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The logarithm of `predict_proba`."""
        return log_class_probabilities(self.decision_function(X, groups))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: Any = None,
    ) -> float:
        """The share of rows whose class is predicted, given `groups` as in `predict`."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(accuracy_score(y, self.predict(X, groups), sample_weight=sample_weight))

    def predict_interval(
        self, X: MatrixLike, level: float = 0.95, *, of: str = "mean", groups: Any = None
    ) -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2).

        With more than two classes, they are for each class's: shape (row, class, 2).
        """
        return self._predict_interval(X, level, of, groups)

    def _with_row_arguments(
        self, family: Family, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Family, Rows]:
        if strata is None or family.n_outputs > 1:  # The second is refused by `fit`.
            return family, rows
        return Matched(), in_matched_sets(rows, strata)[0]

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        has_two_classes = model.family.n_outputs == 1
        if arguments.strata is None:
            notes = notes_on_matching(rows, arguments.groups) if has_two_classes else []
            return self._task(rows, model, arguments, NoiseRule(), tuple(notes))
        if not has_two_classes:
            raise ValueError(
                "strata needs two classes, cases and controls. Pass the sets as groups."
            )
        if arguments.groups or arguments.order is not None or self.class_weight is not None:
            raise ValueError(
                "strata removes all that a set's rows share, and the share of cases too. Leave "
                "groups, order and class_weight out."
            )
        rows, notes = in_matched_sets(rows, arguments.strata)
        model = replace(model, family=Matched(), intercept=True)
        task = self._task(rows, model, arguments, NoiseRule(), tuple(notes))
        return replace(task, design=replace(task.design, is_matched=True))
