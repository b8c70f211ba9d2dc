"""The public record of how an untuned fit was made."""

from copy import copy
from dataclasses import dataclass
from typing import Any

from hsreg._posterior.posterior import Posterior
from hsreg._report.notes import all_notes
from hsreg._util.notices import Note
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats


@dataclass(frozen=True, eq=False)
class Diagnostics(PicklesByPublicName):
    """How an untuned fit was made, and how far to trust it.

    A figure is None if the fit did not compute it, or was stored by a release that did not.

    Attributes
    ----------
    notes : tuple of Note
        What ``summary()`` prints below its table, each with a stable ``code``.
    likelihood : str
        "normal", "student", "binomial", "multinomial", "poisson", "negative binomial", "gamma",
        "cox" or "conditional logistic".
    skew : float
        The right half of Student's t is this many times as wide as its scale, and the left half as
        many times narrower. It is one for symmetric noise and for other outcomes.
    overdispersion : float
        A count's variance is mean + overdispersion * mean^2. With `trials`, it is the correlation
        between two trials of one row. It is zero for other outcomes.
    probability_error : ndarray of shape (n_features,)
        The Monte Carlo standard error of each inclusion probability, from four chains.
    n_sweeps : int
        The total number of sweeps that those chains made after their warm-up.
    row_correlation : float
        The correlation of the noise between two rows that share every group.
    group_sd : float, or ndarray if ``groups`` has several columns
        The sd of the groups' random intercepts, in the units of the linear predictor.
    serial_correlation : float
        With ``order``, the correlation of the noise across the median gap between rows.
    effective_rows : float
        The number of independent rows that would give as much evidence on a feature that is
        constant within groups, or that drifts slowly.
    """

    notes: tuple[Note, ...] = ()
    likelihood: str | None = None
    skew: float | None = None
    overdispersion: float | None = None
    probability_error: Floats | None = None
    n_sweeps: int | None = None
    row_correlation: float | None = None
    group_sd: Any = None
    serial_correlation: float | None = None
    effective_rows: float | None = None


def diagnostics_of(posterior: Posterior, estimator: str) -> Diagnostics:
    """Return the diagnostics of a fit by the estimator of this name."""
    noise, inclusion, dependence = posterior.noise, posterior.inclusion, posterior.dependence
    return Diagnostics(
        notes=all_notes(posterior, estimator),
        likelihood=noise.likelihood,
        skew=noise.skew,
        overdispersion=noise.overdispersion,
        probability_error=None if inclusion is None else copy(inclusion.error),
        n_sweeps=None if inclusion is None else inclusion.n_sweeps,
        row_correlation=dependence.row_correlation,
        group_sd=copy(dependence.group_sd),
        serial_correlation=dependence.serial_correlation,
        effective_rows=dependence.effective_rows,
    )
