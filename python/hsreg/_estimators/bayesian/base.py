"""What the estimators that sample the posterior share: settings, results and summary."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.linear import LinearModel
from hsreg._estimators.summaries import selects_nothing, summary_of
from hsreg._fit.bayesian import posterior
from hsreg._fit.bayesian.chains import Schedule
from hsreg._fit.bayesian.sampling import PosteriorFit, SamplerSettings
from hsreg._input.lazy import block_slices
from hsreg._model.shrinkage.named import PriorLike, as_prior
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Mask, MatrixLike, Seed


def normal_scores(count: int, seed: int) -> Floats:
    """Return evenly spaced quantiles of the standard normal, in a shuffle that `seed` fixes.

    As noise, they give the same answer at every call, with less error than random draws.
    """
    return np.asarray(ndtri((np.random.default_rng(seed).permutation(count) + 0.5) / count))


class Bayesian(LinearModel):
    _selects_terms = False
    prior: PriorLike
    tau: float | None
    tau_scale: float | None
    expected_features: float | None
    tau_prior: str
    n_draws: int
    n_warmup: int
    n_chains: int
    thin: int
    store_draws: bool
    max_memory_gb: float
    progress: bool | None
    random_state: Seed

    def _settings(self, **of_likelihood: Any) -> SamplerSettings:
        schedule = Schedule(
            self.n_chains,
            self.n_warmup,
            self.n_draws,
            self.thin,
            self.store_draws,
            self.max_memory_gb,
        )
        return SamplerSettings(
            prior=as_prior(self.prior),
            tau=self.tau,
            tau_scale=self.tau_scale,
            expected_features=self.expected_features,
            tau_prior=self.tau_prior,
            schedule=schedule,
            progress=self.progress,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
            **of_likelihood,
        )

    def _store_posterior(self, fit: PosteriorFit, classes: NDArray[Any] | None = None) -> None:
        self.draws_, self.coef_sd_, self.lfsr_ = fit.draws, fit.sd, fit.lfsr
        self.tau_, self.converged_ = float(fit.draws["tau"].mean()), fit.converged
        intercept = float(fit.draws["intercept"].mean())
        if self._centres_levels():
            self._centre_draws()
        self._store(fit.mean, intercept, fit.training, classes)

    def _centres_levels(self) -> bool:
        return super()._centres_levels() and bool(self.store_draws)

    def _centre_draws(self) -> None:
        """Levels trade off with the intercept: only their distances from the average are sure."""
        encoding, draws = self._encoding, self.draws_
        levels = encoding.encoded_positions(np.array(list(encoding.factors)))
        _, values, draws["intercept"] = self._centred(
            levels, draws["coef"][..., levels], draws["intercept"]
        )
        draws["coef"][..., levels] = values
        self.coef_sd_[levels] = values.std(axis=(0, 1))
        self.lfsr_[levels] = np.mean([values >= 0, values <= 0], axis=(1, 2)).min(axis=0)

    def _selected_coef(self) -> Mask:
        return posterior.selection(self.lfsr_, self._training.unpenalized)

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals of the coefficients: shape (feature, 2)."""
        check_is_fitted(self)
        return posterior.central_interval(posterior.stored(self.draws_, "coef"), level)

    def _over_draws(
        self, X: MatrixLike, reduce: Callable[[Floats], Floats], draws_gaps: bool = False
    ) -> Floats:
        """Apply `reduce` to blocks of the linear predictor's draws, shaped (row, draw).

        With `draws_gaps`, the draws include the errors of imputed values.
        """
        rows = self._new_rows(X)
        sds = np.zeros((rows.shape[0], 1))
        if draws_gaps:
            unit = getattr(self, "sigma_", 1.0) or 1.0  # Squares in y's own units could overflow.
            variances = self._imputation_variance(X, rows, np.atleast_2d(self.coef_) / unit)
            sds[:, 0] = unit * np.sqrt(variances)
        rows = rows.tocsr() if sparse.issparse(rows) else rows
        coef = posterior.stored(self.draws_, "coef").reshape(-1, rows.shape[1]).T
        # SciPy would otherwise copy the draws into this order for every block.
        coef = coef if isinstance(rows, np.ndarray) else np.ascontiguousarray(coef)
        intercept = self.draws_["intercept"].ravel()
        errors = normal_scores(len(intercept), seed=1)  # An observation's noise has another seed.
        blocks = (
            rows[part] @ coef + intercept + sds[part] * errors
            for part in block_slices(rows.shape[0], max(coef.shape))
        )
        return np.concatenate([reduce(block) for block in blocks])

    def _table(self) -> dict[str, Any]:
        check_is_fitted(self)
        support = np.flatnonzero(self._selected_coef())
        labels = [self._name(j) for j in support.tolist()]
        moments = self.coef_.ravel(), self.coef_sd_
        return posterior.posterior_table(self.draws_, "coef", support, labels, moments)

    def summary(self) -> Summary:
        """The selected features and the other parameters, with intervals, ESS and R-hat."""
        table = self._table()
        n_chains, n_draws = self.draws_["tau"].shape
        notes = posterior.mixing_trouble(table, n_draws)
        if selects_nothing(self):
            notes.append(
                "Every 95% interval includes zero. Correlated features can share a signal so "
                "that none is certain: see lfsr_."
            )
        return summary_of(self, table, f"{n_chains} chains of {n_draws} draws", notes)

    def to_arviz(self) -> Any:
        """The draws as an ArviZ object, with the feature names as coordinates."""
        check_is_fitted(self)
        names = [self._name(j) for j in range(self.coef_.size)]
        return posterior.as_arviz(self.draws_, "coef", "feature", names)
