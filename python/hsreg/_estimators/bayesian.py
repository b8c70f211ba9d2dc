"""The estimators that sample the posterior."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logsumexp, ndtri
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.binary import BinaryOutcome, ContinuousOutcome
from hsreg._estimators.docstrings import documented
from hsreg._fit.posterior import tails
from hsreg._fit.sampling import PosteriorSampling
from hsreg._model.problem import Problem
from hsreg._util.arguments import check_positive
from hsreg._util.typing import Floats, MatrixLike, Seed

_documented = documented(
    prior="""prior : "horseshoe-like" or "horseshoe", default="horseshoe-like"
    tau : float, optional
        Fixes the prior's scale. Give at most one of `tau`, `tau_scale` and `expected_features`.
    tau_scale : float, optional
        The scale of tau's own prior.
    expected_features : float, optional
        Sets that scale to ``k / ((p - k) sqrt(n))``. By default k is 10, or p / 2 if that is less.
    tau_prior : "half-normal" or "half-cauchy", default="half-normal"
        The shape of tau's prior. With more features than samples, the half-Cauchy's tail lets the
        small coefficients absorb the noise.""",
    sampling="""n_draws, n_warmup : int, default=1000 and 500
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
        Show a progress bar; by default, once a run has taken two seconds.
    random_state : int, Generator or None
    n_jobs : int, optional
        Chains to run at once, on joblib's active backend (threads by default). The draws do not
        depend on it.""",
    results="""coef_sd_ : ndarray of shape (n_features,)
        Posterior standard deviations; ``coef_`` holds the means, which are not sparse.
    lfsr_ : ndarray of shape (n_features,)
        Local false sign rates. `get_support` selects those below 0.025, that is, the features
        whose 95% interval excludes zero, and the unpenalised ones.
    draws_ : dict of ndarray
        "coef" has shape (chain, draw, feature); "intercept", "tau" and, for regression, "sigma"
        have shape (chain, draw). ``tau_`` and ``sigma_`` are their means.
    converged_ : bool
        Whether every row of `summary` has R-hat at most 1.05 and ESS at least 100.""",
)


@_documented
class BayesianHorseshoeRegression(ContinuousOutcome, PosteriorSampling):
    """The posterior of a linear model with a horseshoe prior, by exact MCMC.

    The model is ``y ~ N(intercept + X b, sigma^2)``, where each ``b_j / sigma`` has the chosen
    prior with scale tau. An iteration costs about one pass over X.

    Parameters
    ----------
    {preprocessing}
    {prior}
    noise_scale : float, optional
        Fixes the noise sd.
    noise_prior : (float, float), optional
        Degrees of freedom and scale of a scaled inverse chi-squared prior: as if that many
        residuals had shown that sd. By default the prior is Jeffreys's.
    {sampling}

    Attributes
    ----------
    {coef}
    {results}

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

    noise_scale: float | None
    noise_prior: tuple[float, float] | None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        prior: str = "horseshoe-like",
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
        self._keep_parameters(locals())

    def _likelihood_settings(self, problem: Problem) -> tuple[dict[str, Any], float | None]:
        # The tiny sum of squares keeps the posterior proper when y has no noise at all.
        dof, squares, sigma = 0.0, 1e-14 * problem.n_samples, None
        if self.noise_scale is not None and self.noise_prior is not None:
            raise ValueError(
                "noise_scale fixes the noise, so it can have no noise_prior. Give one."
            )
        if self.noise_scale is not None:
            sigma = check_positive(self.noise_scale, "noise_scale") / problem.y_scale
        if self.noise_prior is not None:
            if np.shape(self.noise_prior) != (2,):
                raise ValueError(f"noise_prior must be (dof, scale); got {self.noise_prior!r}.")
            dof, scale = (check_positive(value, "noise_prior") for value in self.noise_prior)
            squares = dof * (scale / problem.y_scale) ** 2
        noise = {"sample_sigma": sigma is None, "noise_dof": dof, "noise_squares": squares}
        return {**noise, "slab_precision": 0}, sigma

    def predict_interval(self, X: MatrixLike, level: float = 0.95) -> Floats:
        """Central intervals for a new observation at each row of X: shape (row, 2)."""
        check_is_fitted(self)
        sigma = self.draws_["sigma"].ravel()
        # Evenly spread noise, in a fixed shuffle: the same answer at every call, with less error.
        shares = (np.random.default_rng(0).permutation(len(sigma)) + 0.5) / len(sigma)
        noise = sigma * ndtri(shares)
        return self._over_draws(X, lambda eta: np.quantile(eta + noise, tails(level), axis=1).T)


@_documented
class BayesianHorseshoeClassifier(BinaryOutcome, PosteriorSampling):
    """The posterior of a logistic model with a regularised horseshoe prior.

    Sampling is by Polya-Gamma augmentation. Probabilities are averaged over the draws, or, if
    those are not stored, taken at the posterior mean.

    Parameters
    ----------
    {preprocessing}
    {class_weight}
    {prior}
    slab_scale : float, default=2.5
        Bounds the prior sd of a coefficient on a unit-variance column, which keeps the posterior
        usable when the classes are separable.
    {sampling}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels; coefficients are for the log odds of the second.
    {coef}
    {results}
    """

    slab_scale: float

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        unpenalized: Any = None,
        class_weight: Any = None,
        prior: str = "horseshoe-like",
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
        self._keep_parameters(locals())

    def _likelihood_settings(self, problem: Problem) -> tuple[dict[str, Any], float | None]:
        precision = check_positive(self.slab_scale, "slab_scale") ** -2
        noise = {"sample_sigma": False, "noise_dof": 0, "noise_squares": 0}
        return {**noise, "slab_precision": precision}, 1.0

    def decision_function(self, X: MatrixLike) -> Floats:
        """The log odds of ``classes_[1]`` under the posterior predictive distribution."""
        check_is_fitted(self)
        if "coef" not in self.draws_:
            return self._linear_predictor(X)
        return self._over_draws(
            X, lambda eta: logsumexp(log_expit(eta), axis=1) - logsumexp(log_expit(-eta), axis=1)
        )

    def predict_interval(self, X: MatrixLike, level: float = 0.95) -> Floats:
        """Central intervals for the probability of ``classes_[1]``: shape (row, 2)."""
        return self._over_draws(X, lambda eta: expit(np.quantile(eta, tails(level), axis=1).T))
