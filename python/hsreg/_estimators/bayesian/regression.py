"""The posterior of a linear model."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.bayesian.base import Bayesian, normal_scores
from hsreg._estimators.outcomes import ContinuousOutcome
from hsreg._estimators.reading import read_copies
from hsreg._fit.bayesian.misfit import doubts_about_regression
from hsreg._fit.bayesian.sampling import sample_posterior
from hsreg._model.shrinkage.named import PriorLike
from hsreg._posterior.intervals import tail_levels
from hsreg._util.typing import Floats, MatrixLike, Seed


class BayesianHorseshoeRegression(ContinuousOutcome, Bayesian):
    """The posterior of a linear model with a horseshoe prior, by exact MCMC.

    The model is ``y ~ N(intercept + X b, sigma^2)``, where each ``b_j / sigma`` has the chosen
    prior with scale tau. An iteration costs about one pass over X.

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
    noise_scale : float, optional
        Fixes the noise sd.
    noise_prior : (float, float), optional
        Degrees of freedom and scale of a scaled inverse chi-squared prior: as if that many
        residuals had shown that sd. By default the prior is Jeffreys's.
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
    coef_ : ndarray of shape (n_features,)
        In the units of X and y.
        A text column has an entry for each level, or one if it has two.
    intercept_ : float
        In the units of y.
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

    Examples
    --------
    >>> import numpy as np, hsreg
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 100))
    >>> y = 2 * X[:, 5] + rng.normal(size=60)
    >>> model = hsreg.BayesianHorseshoeRegression(random_state=0).fit(X, y)
    >>> model.get_support(indices=True), model.credible_interval().shape
    (array([5]), (100, 2))
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        missing: str = "error",
        prior: PriorLike = "horseshoe-like",
        tau: float | None = None,
        tau_scale: float | None = None,
        expected_features: float | None = None,
        tau_prior: str = "half-normal",
        noise_scale: float | None = None,
        noise_prior: tuple[float, float] | None = None,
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
        self.prior = prior
        self.tau = tau
        self.tau_scale = tau_scale
        self.expected_features = expected_features
        self.tau_prior = tau_prior
        self.noise_scale = noise_scale
        self.noise_prior = noise_prior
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
        settings = self._settings(noise_scale=self.noise_scale, noise_prior=self.noise_prior)
        rows, model, _ = read_copies(self, X, y, sample_weight)
        fit = sample_posterior(rows, model, settings, doubts_about_regression)
        self.sigma_ = float(fit.draws["sigma"].mean())
        self._store_posterior(fit)
        return self

    def predict_interval(
        self, X: MatrixLike, level: float = 0.95, *, of: str = "observation"
    ) -> Floats:
        """Central intervals for a new y at each row of X, or with ``of="mean"`` for its mean.

        The shape is (row, 2).
        """
        check_is_fitted(self)
        sigma = self.draws_["sigma"].ravel() * self._family.wants_observation(of)
        noise = sigma * normal_scores(len(sigma), seed=0)
        return self._over_draws(
            X, lambda eta: np.quantile(eta + noise, tail_levels(level), axis=1).T, draws_gaps=True
        )
