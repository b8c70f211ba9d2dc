"""Selection without tuning, for classes."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.outcomes import ClassOutcome
from hsreg._estimators.reading import read_rows
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._util.typing import MatrixLike, Seed


class HorseshoeClassifier(ClassOutcome, Untuned):
    """Select the features of a logistic or multinomial model, with nothing to tune.

    Searches the local minima of ::

        deviance / 2 - sum_j log log(1 + (tau / b_j)^2)

    and ranks their supports by a Laplace approximation. The penalty grows without bound, so
    coefficients stay finite when the classes are separable. With more than two classes, a
    feature is in or out for all of them.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=True
        Whether the penalty applies to columns scaled to unit variance (unit mean square without
        an intercept). Coefficients are reported in the units of X either way.
    unpenalized : names, positions or mask, optional
        Columns that are always in the model, with a flat prior.
    missing : "error" or "impute", default="error"
        "impute" predicts a gap in X from the other columns, and makes the gaps
        of a text column a level.
    class_weight : dict or "balanced", optional
        Factors on the sample weights of each class.
    feature_groups : array of shape (n_features,) or dict, optional
        A label for each column, or labels by column name. Columns with one label enter and leave
        together.
    signs : 1, -1, 0, array of shape (n_features,) or dict, optional
        The sign that a coefficient must have, or 0 for either: for all columns, for each, or by
        name.
    prior_weights : array of shape (n_features,) or dict, optional
        Each column's relative prior odds of mattering, at any scale, or some by name beside 1 for
        the rest. Zero leaves a column out.
    expected_features : float, optional
        The prior mean of the number that matter. By default it is up to nine, with a long tail.
    replicates : "auto" or "independent", default="auto"
        "auto" counts copies and near copies of a row as one subject, and lets no weight inflate the
        evidence. "independent" takes every row, and every unit of weight, as a new observation.
    probabilities : bool, default=True
        Whether to find inclusion probabilities. The best sparse model then holds every claim.
    background : "auto" or bool, default="auto"
        Whether the probabilities and the average allow for many tiny effects, as from batches or
        relatives. "auto" lets the data decide.
    average : bool, default=False
        Whether ``coef_`` is the dense posterior mean, for prediction. `get_support` stays the
        best sparse model.
    effort : float, default=1.0
        Multiplies the length of the chains behind the probabilities and the average.
    solver : "em" or "lla", default="em"
        How a support is polished to a mode. Both reach the same point.
    max_features : int, optional
        The most penalised features, or groups, to select. By default half the sample size, up to
        500.
    max_iter : int, default=5000
        The most iterations of the solver.
    tol : float, default=1e-9
        The solver stops once no coefficient changes by more than this share of itself.
    random_state : int, Generator or None, default=0
        Seeds the chains behind the probabilities and the average.
    n_jobs : int, optional
        Threads for the chains and for passes over a large X. By default the cores that the
        process may use, up to 8, and one inside a joblib worker. The result does not depend on it.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    coef_ : ndarray of shape (1, n_features), or (n_classes, n_features) for more than two
        In the units of X: of the second class's log odds, or of scores that sum to zero.
        A text column has an entry for each level, or one if it has two.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    inclusion_probability_ : ndarray of shape (n_features,)
        The posterior probability that each column matters.
    background_share_ : float
        The background's share of the variance.
    diagnostics_ : Diagnostics
        The likelihood that was chosen, each probability's Monte Carlo error, and coded notes.
    tau_ : float
        The prior's scale.
    modes_ : list of Mode
        The fitted mode followed by up to five runners-up, with their evidence.
    converged_ : bool
        Whether the solver met `tol`.
    n_iter_ : int
        Its iterations.
    objective_trace_ : ndarray
        Its objective, up to a constant, at the start and after each iteration.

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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.class_weight = class_weight
        self.feature_groups = feature_groups
        self.signs = signs
        self.prior_weights = prior_weights
        self.expected_features = expected_features
        self.replicates = replicates
        self.probabilities = probabilities
        self.background = background
        self.average = average
        self.effort = effort
        self.solver = solver
        self.max_features = max_features
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to any labels. Rows with the same value of `groups` share a random intercept."""
        rows, model, classes = read_rows(self, X, y, sample_weight, groups=groups)
        self._fit_untuned(rows, model, NoiseOptions(), groups, classes)
        return self._finish()
