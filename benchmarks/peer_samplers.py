"""Other samplers for the horseshoe, with a half-Cauchy(0, 1) tau and Jeffreys's prior on the noise.

Each returns its draws as columns: tau, the noise variance, then every coefficient.
"""

import os

import numpy as np

from r_calls import call_r

_R_CALLS = {
    "Mhorseshoe": """function(x, y, warmup, draws, start) {
        fit <- Mhorseshoe::approx_horseshoe(y, x, burn = warmup, iter = draws, tau = start)
        cbind(fit$TauSamples, fit$Sigma2Samples, fit$BetaSamples)
    }""",
    "horseshoe": """function(x, y, warmup, draws, start) {
        capture.output(fit <- horseshoe::horseshoe(
            y, x, method.tau = "halfCauchy", method.sigma = "Jeffreys", tau = start,
            burn = warmup, nmc = draws
        ))
        cbind(fit$TauSamples, fit$Sigma2Samples, t(fit$BetaSamples))
    }""",
}


def in_r(package: str, X: np.ndarray, y: np.ndarray, n_warmup: int, n_draws: int) -> np.ndarray:
    sampler = f"set.seed(1); {_R_CALLS[package]}"
    start = 1 / X.std()  # their default start for tau, however X was rescaled
    return call_r(sampler, X, y, n_warmup, n_draws, start)


def nuts(X: np.ndarray, y: np.ndarray, n_warmup: int, n_draws: int) -> np.ndarray:
    """NumPyro's defaults, on the non-centred model."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # JAX's threads inherit this when they start
    import jax
    import numpyro
    from numpyro import distributions, infer

    def model() -> None:
        tau = numpyro.sample("tau", distributions.HalfCauchy())
        flat = distributions.ImproperUniform(distributions.constraints.real, (), ())
        sigma = numpyro.deterministic("sigma", jax.numpy.exp(numpyro.sample("log_sigma", flat)))
        with numpyro.plate("feature", X.shape[1]):
            local = numpyro.sample("local", distributions.HalfCauchy())
            unit = numpyro.sample("unit", distributions.Normal())
        coef = numpyro.deterministic("coef", sigma * tau * local * unit)
        numpyro.sample("y", distributions.Normal(jax.numpy.dot(X, coef), sigma), obs=y)

    chain = infer.MCMC(
        infer.NUTS(model), num_warmup=n_warmup, num_samples=n_draws, progress_bar=False
    )
    chain.run(jax.random.PRNGKey(0))
    draws = chain.get_samples()
    columns = np.column_stack([draws["tau"], draws["sigma"] ** 2, draws["coef"]])
    os.sched_setaffinity(0, cores)
    return columns.astype(float)
