"""Selection without tuning, for classes."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ClassOutcome, chances, log_chances
from hsreg._estimators.untuned.base import Study, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._estimators.untuned.intervals import prediction_intervals
from hsreg._fit.untuned.driver import UntunedFit
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._input.matrices import apply_coef
from hsreg._model.matched import (
    Matched,
    check_free_columns,
    in_sets,
    notes_on_matching,
    sample_intercept,
)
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
        self._fit_rows(X, y, sample_weight, groups=groups, order=order, strata=strata)
        return self._warned()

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
        return chances(self.decision_function(X, groups))

    def predict_log_proba(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The logarithm of `predict_proba`."""
        return log_chances(self.decision_function(X, groups))

    def predict_interval(
        self, X: MatrixLike, level: float = 0.95, *, of: str = "mean", groups: Any = None
    ) -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2).

        With more than two classes, they are for each class's: shape (row, class, 2).
        """
        check_is_fitted(self)
        if self._facts.has_strata:
            raise ValueError(
                "Matched sets give odds ratios, and no probability that an interval could hold. "
                "See credible_interval()."
            )
        return prediction_intervals(self, X, level, of, groups)

    def _fit_read(self, rows: Rows, model: Model, study: Study) -> UntunedFit:
        has_two = model.family.contrasts is None
        if study.strata is None:
            notes = notes_on_matching(rows, study.groups) if has_two else []
        elif not has_two:
            raise ValueError(
                "strata needs two classes, cases and controls. Pass the sets as groups."
            )
        elif study.groups or study.order is not None or self.class_weight is not None:
            raise ValueError(
                "strata removes all that a set's rows share, and the share of cases too. Leave "
                "groups, order and class_weight out."
            )
        else:
            rows, notes = in_sets(rows, study.strata)
            check_free_columns(rows, model)
            model = replace(model, family=Matched(), intercept=True)
        fit = self._fit_untuned(rows, model, NoiseOptions(), study)
        self._store_reference(fit)
        self._add_notes(notes)
        return fit

    def _store_reference(self, fit: UntunedFit) -> None:
        if isinstance(fit.search.problem.model.family, Matched):
            rows = fit.data
            assert isinstance(rows, Rows)
            intercept = sample_intercept(rows, apply_coef(rows.X, self._whole_coef[0]))
            self.intercept_ = np.array([intercept * self.fit_intercept])
            self._facts = replace(self._facts, has_strata=True, predictive=None)
