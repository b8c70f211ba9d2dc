"""Selection without tuning, for counts."""

from typing import Any, Self

from numpy.typing import ArrayLike

from hsreg._estimators.outcomes import CountOutcome
from hsreg._estimators.reading import read_rows
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._fit.untuned.overdispersion import assess_counts
from hsreg._util.arguments import check_positive
from hsreg._util.typing import MatrixLike, Seed


class HorseshoePoissonRegression(CountOutcome, Untuned):
    """Select the features of a log-linear model for counts, with nothing to tune.

    The objective and the search are those of `HorseshoeClassifier`, with the Poisson deviance.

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
    dispersion : "auto" or float, default="auto"
        "auto" lets the evidence choose between Poisson and negative binomial counts. A number is
        the counts' variance over their mean; above 1, the fit is quasi-Poisson.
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
    coef_ : ndarray of shape (n_features,)
        Of the log rate, in the units of X.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
    dispersion_ : float
        Pearson's statistic over its degrees of freedom; near 1 for Poisson counts.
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
    >>> rng = np.random.default_rng(0)
    >>> X, years = rng.normal(size=(200, 40)), rng.uniform(1, 5, 200)
    >>> y = rng.poisson(years * np.exp(0.5 * X[:, 3]))
    >>> model = hsreg.HorseshoePoissonRegression().fit(X, y, offset=np.log(years))
    >>> model.get_support(indices=True)
    array([3])
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.dispersion = dispersion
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
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to counts. `offset` is added to the log rate: pass the log of the exposure.

        Rows with the same value of `groups` share a random intercept.
        """
        rows, model, _ = read_rows(self, X, y, sample_weight, offset, groups=groups)
        options = NoiseOptions()
        if not (isinstance(self.dispersion, str) and self.dispersion == "auto"):
            known = check_positive(self.dispersion, "dispersion, unless it is 'auto',")
            options = NoiseOptions(known_scale=known**0.5)
        fit = self._fit_untuned(rows, model, options, groups)
        self.dispersion_, notes = assess_counts(fit.search, fit.noise, self._settings())
        return self._finish(*notes)
