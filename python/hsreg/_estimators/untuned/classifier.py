"""Selection without tuning, for classes."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import accuracy_score

from hsreg._data.rows import Rows
from hsreg._estimators.outcomes import ClassOutcome
from hsreg._estimators.untuned.base import RowArguments, Untuned
from hsreg._estimators.untuned.docstrings import with_shared_entries
from hsreg._fit.untuned.search.dispersion import dispersed_noise
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.task import Task
from hsreg._input.labels import check_row_order
from hsreg._input.trials import as_trials, has_trials
from hsreg._input.vectors import as_weights
from hsreg._model.families.base import Family
from hsreg._model.families.matched import Matched, in_matched_sets, notes_on_matching
from hsreg._model.families.multinomial import class_probabilities, log_class_probabilities
from hsreg._model.families.trials import BINOMIAL_TRIALS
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
    dispersion : "auto" or float, default="auto"
        For a fit with `trials`. "auto" lets the evidence choose between binomial counts and
        overdispersed ones. A number is their variance over the binomial's.
    {intercept}
    {parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. With `trials` they are 0 and 1, for a failure and a success.
    coef_ : ndarray of shape (1, n_features), or (n_classes, n_features) for more than two
        Effects on the log odds of the second class, in the units of X. With more than two classes,
        a feature's coefficients sum to zero over the classes.
        A text column has an entry for each level, or one if it has two.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    dispersion_ : float
        With `trials`, Pearson's statistic over its degrees of freedom; near 1 for binomial counts.
    {attributes}

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> X = np.random.default_rng(0).normal(size=(100, 500))
    >>> y = np.where(X[:, 3] > X[:, 7], "case", "control")
    >>> hsreg.HorseshoeClassifier().fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    # A fit or a score that drops these is wrong, so routing sends them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"strata": True, "trials": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"trials": True}
    dispersion: float | str

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        formula: str | None = None,
        unpenalized: Any = None,
        exposures: Any = None,
        curves: Any = False,
        missing: str = "error",
        class_weight: Any = None,
        dispersion: float | str = "auto",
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
        trials: ArrayLike | None = None,
    ) -> Self:
        """Fit to any labels, or to successes out of trials.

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
        trials : array of shape (n_samples,) or int, optional
            Each row's number of trials. y is then its number of successes.
        """
        per_row = {"groups": groups, "order": order, "strata": strata, "trials": trials}
        return self._fit(self._read(X, y, sample_weight, **per_row))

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
        trials: ArrayLike | None = None,
    ) -> float:
        """The share of rows whose class is predicted, given `groups` as in `predict`.

        With `trials`, y counts the successes, and this is the share of the trials.
        """
        check_row_order(X, y=y, sample_weight=sample_weight, trials=trials)
        predicted = self.predict(X, groups)
        if trials is None:
            if self._fitted_family.has_dispersion and not np.isin(y, self.classes_).all():
                raise ValueError(
                    "The fit had trials, so its score needs them too. Pass trials. In "
                    "cross-validation, enable scikit-learn's metadata routing and leave `scoring` "
                    "out, or use hsreg.validate."
                )
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))
        if len(self.classes_) > 2:
            raise ValueError("trials needs two classes, but the fit has more. Leave it out.")
        counts, weights = (
            as_trials(y, trials, len(predicted)),
            as_weights(sample_weight, len(predicted)),
        )
        successes, sizes = counts["successes"], counts["trials"]
        right = np.where(predicted == self.classes_[1], successes, sizes - successes)
        return float(weights @ right / (weights @ sizes))

    def predict_interval(
        self, X: MatrixLike, level: float = 0.95, *, of: str = "mean", groups: Any = None
    ) -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2).

        With more than two classes, they are for each class's: shape (row, class, 2).
        """
        return self._predict_interval(X, level, of, groups)

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return BINOMIAL_TRIALS if has_trials(y) else super()._family_of(y, weights)

    def _with_row_arguments(
        self, family: Family, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Family, Rows]:
        # `fit` refuses strata beside several classes or trials.
        if strata is None or family.n_outputs > 1 or family.has_dispersion:
            return family, rows
        return Matched(), in_matched_sets(rows, strata)[0]

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        rule = dispersed_noise(self.dispersion)
        if model.family.has_dispersion:
            self._check_beside_trials(arguments)
            return self._task(rows, model, arguments, rule)
        if rule.known_scale not in (None, 1):
            raise ValueError(
                "A row of one outcome has no dispersion to set. Leave dispersion out, and pass "
                "groups if rows are alike; or pass trials if y counts successes."
            )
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

    def _check_beside_trials(self, arguments: RowArguments) -> None:
        if arguments.strata is not None:
            raise ValueError(
                "Matched sets need one trial in each row, but y counts several. Give each trial "
                "its own row, or for a few large strata make them a categorical column and name it "
                "in unpenalized."
            )
        if self.class_weight is not None:
            raise ValueError(
                "class_weight needs one class in each row, but with trials a row holds both. Leave "
                "it out. To favour a class, move the threshold on the predicted probabilities."
            )
