"""The posterior of a logistic model."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logsumexp
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.bayesian.base import Bayesian
from hsreg._estimators.outcomes import ClassOutcome
from hsreg._estimators.reading import read_copies
from hsreg._fit.bayesian.misfit import doubts_about_classifier
from hsreg._fit.bayesian.sampling import sample_posterior
from hsreg._model.families.base import Family
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.shrinkage.named import PriorLike
from hsreg._posterior.intervals import tail_levels
from hsreg._util.arguments import check_positive
from hsreg._util.typing import Floats, MatrixLike, Seed


class BayesianHorseshoeClassifier(ClassOutcome, Bayesian):
    """The posterior of a logistic model with a regularised horseshoe prior.

    Sampling is by Polya-Gamma augmentation. Probabilities are averaged over the draws, or, if
    those are not stored, taken at the posterior mean.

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
        "impute" predicts a missing number in X from the other columns, and makes the missing values
        of a text column a level of their own.
    class_weight : dict or "balanced", optional
        Factors on the sample weights of each class. If all are below 1, or all above, they are
        divided by the one nearest to 1.
    prior : str or prior object, default="horseshoe-like"
        Or "horseshoe", "horseshoe+", "dirichlet-laplace", or a normal scale mixture from
        `hsreg.prior`. These rescale the tau of `expected_features` to expect as many signals.
    tau : float, optional
        Fixes the prior's scale. Give at most one of `tau`, `tau_scale` and `expected_features`.
    tau_scale : float, optional
        The scale of tau's own prior.
    expected_features : float, optional
        Sets that scale to ``k / ((p - k) sqrt(n))``. By default k is 10, or p / 2 if that is less.
    tau_prior : "half-normal" or "half-cauchy", default="half-normal"
        The shape of tau's prior. With more features than samples, the half-Cauchy's tail lets the
        small coefficients absorb the noise.
    slab_scale : float, default=2.5
        Bounds the prior sd of a coefficient on a unit-variance column, which keeps the posterior
        usable when the classes are separable.
    n_draws, n_warmup : int, default=1000 and 500
        Iterations of each chain after and during warm-up.
    n_chains : int, default=4
        They start at different local modes.
    thin : int, default=1
        Keep one in this many of the `n_draws`.
    store_draws : bool, default=True
        If False, the coefficients get running summaries in place of draws, and no intervals.
    max_memory_gb : float, default=2
        Refuse, before sampling, to store more draws than this.
    progress : bool, optional
        Show a progress bar; by default, once a run has taken two seconds on a terminal or in a
        notebook.
    random_state : int, Generator or None
    n_jobs : int, optional
        Chains to run at once, on joblib's active backend (threads by default). The draws do not
        depend on it.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels; coefficients are for the log odds of the second.
    coef_ : ndarray of shape (1, n_features)
        In the units of X.
        A text column has an entry for each level, or one if it has two.
    intercept_ : ndarray of shape (1,)
    coef_sd_ : ndarray of shape (n_features,)
        Posterior standard deviations; ``coef_`` holds the means, which are not sparse.
    lfsr_ : ndarray of shape (n_features,)
        Local false sign rates. `get_support` selects those below 0.025, that is, the features
        whose 95% interval excludes zero, and the unpenalised ones.
    draws_ : dict of ndarray
        "coef" has shape (chain, draw, feature); "intercept", "tau" and, for regression, "sigma"
        have shape (chain, draw). ``tau_`` and ``sigma_`` are their means.
    converged_ : bool
        Whether every row of `summary` has R-hat at most 1.05 and each ESS at least 100, and no
        other feature has a larger R-hat.
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
        class_weight: Any = None,
        prior: PriorLike = "horseshoe-like",
        tau: float | None = None,
        tau_scale: float | None = None,
        expected_features: float | None = None,
        tau_prior: str = "half-normal",
        slab_scale: float = 2.5,
        n_draws: int = 1000,
        n_warmup: int = 500,
        n_chains: int = 4,
        thin: int = 1,
        store_draws: bool = True,
        max_memory_gb: float = 2.0,
        progress: bool | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.unpenalized = unpenalized
        self.missing = missing
        self.class_weight = class_weight
        self.prior = prior
        self.tau = tau
        self.tau_scale = tau_scale
        self.expected_features = expected_features
        self.tau_prior = tau_prior
        self.slab_scale = slab_scale
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.n_chains = n_chains
        self.thin = thin
        self.store_draws = store_draws
        self.max_memory_gb = max_memory_gb
        self.progress = progress
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Sample the posterior. A sample weight counts as that many copies of its row."""
        settings = self._settings(slab_scale=check_positive(self.slab_scale, "slab_scale"))
        rows, model, classes = read_copies(self, X, y, sample_weight)
        self._store_posterior(
            sample_posterior(rows, model, settings, doubts_about_classifier), classes
        )
        return self

    def decision_function(self, X: MatrixLike) -> Floats:
        """The log odds of ``classes_[1]`` under the posterior predictive distribution."""
        check_is_fitted(self)
        if "coef" not in self.draws_:
            return self._linear_predictor(X)
        return self._over_draws(
            X, lambda eta: logsumexp(log_expit(eta), axis=1) - logsumexp(log_expit(-eta), axis=1)
        )

    def predict_interval(self, X: MatrixLike, level: float = 0.95, *, of: str = "mean") -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2)."""
        self._family.wants_observation(of)
        return self._over_draws(
            X, lambda eta: expit(np.quantile(eta, tail_levels(level), axis=1).T), draws_gaps=True
        )

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return BINOMIAL

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
