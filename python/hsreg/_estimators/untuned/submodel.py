"""Which few features predict as well as all of them."""

from collections.abc import Callable
from copy import copy, deepcopy
from inspect import signature
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from hsreg._data.genotypes import Genotypes
from hsreg._data.rows import Rows
from hsreg._estimators import stored
from hsreg._estimators.untuned.base import Untuned
from hsreg._estimators.untuned.submodel_folds import cross_validate
from hsreg._fit.cross_validated.folds import over_folds
from hsreg._fit.untuned.submodels.path import submodel_path, with_whole_columns
from hsreg._fit.untuned.submodels.projection import chosen_columns, projected, substitute_columns
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._posterior.posterior import Posterior
from hsreg._report.submodel import submodel_summary
from hsreg._util.arguments import check_count
from hsreg._util.parallel import check_n_jobs
from hsreg._util.pickling import reduce_by_public_name
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Mask, MatrixLike

# Cross-validation scores at least this many larger sizes, to show where the loss levels off.
_FURTHER_SIZES = 8


def _has(method: str) -> Callable[["Submodel"], bool]:
    return lambda self: hasattr(self.estimator, method)


def _predictor(average: Untuned, fit: OutcomeFit, posterior: Posterior) -> Untuned:
    """Return a copy of the average that predicts by this posterior, from its columns alone."""
    predictor = copy(average)
    predictor._needs_only_support = True
    if isinstance(fit.task.data, Rows) and isinstance(fit.task.data.X, Genotypes):
        predictor._file = fit.task.data.X
    predictor._keep(posterior)
    return predictor


class Submodel(MetaEstimatorMixin, SelectorMixin, BaseEstimator):
    """The few features that best reproduce the predictions of all of them.

    It fits the estimator's average, and picks the terms whose predictions come closest to it. That
    answers "what should I measure?", and claims no causes: a chosen feature may only be a
    correlated proxy for others, and other sets may predict as well. For claims, use
    ``estimator_.select()``.

    Parameters
    ----------
    estimator : an untuned estimator
        Such as `HorseshoeRegression` or `HorseshoeClassifier`: any with neither CV nor Bayesian in
        its name. Its groups, signs and unpenalised columns hold here too.
    size : int, optional
        The number of terms to choose. A text column or a group counts as one term. Unpenalised
        columns do not count, nor do main effects that only come with an interaction. By default, it
        is the size at which further terms stop helping.
    cv : int, splitter, iterable of splits or fold labels, optional
        Repeats the whole procedure in each fold, and then decides the size unless that is given. A
        number of folds keeps groups and replicates together, and with ``order``, stretches of time.
    n_jobs : int, optional
        Folds to fit at once.

    Attributes
    ----------
    coef_, intercept_ : ndarray, float
        Shaped as the estimator's.
    size_ : int
        The number of terms. It is below `size` only if no more could be added.
    order_ : ndarray of int
        The chosen columns' positions in X, in order: each term is the most useful one to add to
        those before it.
    estimator_ : estimator
        The fitted average, with its probabilities and claims.
    cv_mean_, cv_se_ : ndarray
        With `cv`, the held-out loss and its standard error for 0, 1, 2, ... terms.
    frequency_ : ndarray of shape (n_features,)
        With `cv`, the share of folds that chose each column at this size.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_diabetes_quadratic(as_frame=True)
    >>> model = hsreg.Submodel(hsreg.HorseshoeRegression(), size=3).fit(data.X, data.y)
    >>> list(data.X.columns[model.order_])
    ['bmi', 's5', 'bp']
    """

    __reduce_ex__ = reduce_by_public_name
    # A fit or a score that drops these is wrong, so routing sends them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ("offset", "strata", "entry", "trials"), True
    )
    # Groups that are routed to a splitter or a fit reach the score only if it asks for them.
    __metadata_request__score = __metadata_request__fit | {"groups": False}

    def __init__(
        self, estimator: Any, *, size: int | None = None, cv: Any = None, n_jobs: int | None = None
    ) -> None:
        self.estimator = estimator
        self.size = size
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> Self:
        """Fit to whatever the estimator's own ``fit`` takes."""
        for stale in [name for name in vars(self) if name.endswith("_") or name == "_predictor"]:
            delattr(self, stale)
        size = None if self.size is None else check_count(self.size, "size", 0)
        check_n_jobs(self.n_jobs)
        inputs = {"X": X, "y": y} | self._given(
            "fit",
            sample_weight=sample_weight,
            groups=groups,
            order=order,
            offset=offset,
            strata=strata,
            entry=entry,
            trials=trials,
        )
        average = clone(self.estimator).set_params(average=True)
        fit = with_whole_columns(average._run(average._read(**inputs)))
        path = submodel_path(fit, size)
        if size is None:
            size = path.sufficient_size or 0
        size = min(size, len(path.fits) - 1)
        if self.cv is not None:
            path = submodel_path(fit, size + max(_FURTHER_SIZES, size // 2))
            largest = len(path.fits) - 1
            held_out = cross_validate(average, fit, inputs, self.cv, largest, self.n_jobs)
            size = held_out.size if self.size is None else min(size, largest)
            self.cv_mean_, self.cv_se_ = over_folds(held_out.losses, held_out.weights)
            self.frequency_ = held_out.frequency(size, average.n_features_in_)
        self.estimator_, self.size_, self._excess = average, size, path.excess
        posterior = projected(average._posterior, fit, path.at(size))
        self._predictor = _predictor(average, fit, posterior)
        self.order_ = chosen_columns(posterior, fit, path.at(size))
        self._substitutes = substitute_columns(posterior, fit, path.at(size))
        for name in ("coef_", "intercept_", "classes_", "n_features_in_", "feature_names_in_"):
            if hasattr(self._predictor, name):
                setattr(self, name, getattr(self._predictor, name))
        return self

    def _given(self, method: str, **arguments: Any) -> dict[str, Any]:
        if not isinstance(self.estimator, Untuned):
            raise TypeError(
                "Submodel needs an untuned estimator, such as hsreg.HorseshoeRegression(); got "
                f"{self.estimator!r}."
            )
        given = {name: value for name, value in arguments.items() if value is not None}
        if refused := sorted(given.keys() - signature(getattr(self.estimator, method)).parameters):
            raise TypeError(f"{type(self.estimator).__name__} takes no {refused[0]}. Leave it out.")
        return given

    @property
    def _fitted(self) -> Any:
        check_is_fitted(self)
        return self._predictor

    @property
    def group_effects_(self) -> dict[Any, Any]:
        """The groups' random intercepts, as the estimator has them, given the chosen features."""
        return dict(self._fitted.group_effects_)

    def predict(
        self, X: MatrixLike, offset: ArrayLike | None = None, groups: Any = None
    ) -> NDArray[Any]:
        """Predict as the estimator does, but from the chosen features alone.

        X needs no other columns. Named ones may come in any order. Without names, X has all of the
        fit's columns, or else just the chosen ones in the order of ``get_feature_names_out()``.
        """
        return self._fitted.predict(X, **self._given("predict", offset=offset, groups=groups))

    def predict_interval(
        self,
        X: MatrixLike,
        level: float = 0.95,
        *,
        of: str | None = None,
        offset: ArrayLike | None = None,
        groups: Any = None,
        reference: Any = None,
    ) -> Floats:
        """Intervals from the chosen features alone, widened for the features left out."""
        given = self._given(
            "predict_interval", of=of, offset=offset, groups=groups, reference=reference
        )
        return self._fitted.predict_interval(X, level, **given)

    @available_if(_has("predict_proba"))
    def predict_proba(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The probability of each of ``classes_``: shape (row, class)."""
        return self._fitted.predict_proba(X, groups)

    @available_if(_has("predict_log_proba"))
    def predict_log_proba(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The logarithm of `predict_proba`."""
        return self._fitted.predict_log_proba(X, groups)

    @available_if(_has("decision_function"))
    def decision_function(self, X: MatrixLike, groups: Any = None) -> Floats:
        """The log odds of ``classes_[1]``; for more classes, a score for each."""
        return self._fitted.decision_function(X, groups)

    @available_if(_has("predict_survival_function"))
    def predict_survival_function(
        self,
        X: MatrixLike,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        groups: Any = None,
    ) -> NDArray[Any]:
        """The probability of no event up to and including each of `times`: shape (row, time)."""
        return self._fitted.predict_survival_function(X, times, strata, groups)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        groups: Any = None,
        trials: ArrayLike | None = None,
    ) -> float:
        """The estimator's usual score for this submodel: R squared, accuracy or concordance."""
        # Routing sends the strata of matched sets here too, though accuracy has no use for them.
        if "strata" not in signature(self._fitted.score).parameters:
            strata = None
        given = self._given(
            "score",
            sample_weight=sample_weight,
            offset=offset,
            strata=strata,
            entry=entry,
            groups=groups,
            trials=trials,
        )
        return float(self._fitted.score(X, y, **given))

    def transform(self, X: MatrixLike) -> MatrixLike:
        """The chosen columns of X, as they are. X may take any form that `predict` accepts.

        With a formula, they are the numeric columns of the chosen terms.
        """
        return self._fitted._chosen_columns().unencoded(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """The names of the columns that `transform` gives."""
        return self._fitted.get_feature_names_out(input_features)

    def summary(self) -> Summary:
        """The chosen features in order, with their coefficients and their substitutes.

        A substitute is a feature that could replace a chosen one, and change the loss by less than
        its standard error. With `cv`, the table also says how often the folds chose each feature.
        """
        check_is_fitted(self)
        folds = (self.cv_mean_, self.cv_se_, self.frequency_) if hasattr(self, "cv_mean_") else None
        size, notes = self.size_, self.estimator_.diagnostics_.notes
        posterior, name = self._predictor._posterior, type(self._predictor).__name__
        substitutes = getattr(self, "_substitutes", None)  # Earlier releases stored none.
        return submodel_summary(
            posterior, name, self.order_, size, self._excess[size], folds, substitutes, notes
        )

    def _get_support_mask(self) -> Mask:
        return self._fitted.get_support()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_predictor")

    def __sklearn_tags__(self) -> Any:
        tags = deepcopy(get_tags(self.estimator))
        tags.no_validation = True  # In new rows, the columns that were not chosen are never read.
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return dict(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored.restore_submodel(self, state)
