"""What a family of outcomes must provide, and the defaults that most families share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.metrics import r2_score

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.vectors import as_vector
from hsreg._model.baseline_hazard import BaselineHazard
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._model.risk_sets import RiskSets
from hsreg._util.arguments import check_choice
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, MatrixLike

SMALLEST_MEAN = 1e-300  # A prediction is raised to this before its logarithm is taken.
FEW_ROWS = 10  # Fewer rows of one kind than this cannot reach each of the usual ten folds.
GUMBEL_VARIANCE = np.pi**2 / 6
# Every family by its name, under which a pickle stores it. Defining one registers it.
FAMILIES: dict[str, type["Family"]] = {}


@dataclass(frozen=True)
class ResponseScale:
    """The map from the user's linear predictor to the core's, which is (eta - shift) / scale."""

    shift: float = 0.0
    scale: float = 1.0
    is_constant: bool = False  # Whether y leaves nothing to explain.


@dataclass(frozen=True)
class Family(ABC):
    """A kind of outcome: how it is read, its likelihood, its link and its predictions.

    A family holds no data, so it can be sent to workers and stored. Other code never asks which
    family it has. It calls these methods, or reads one of the mathematical properties below.
    """

    name: ClassVar[str]  # As users and R spell it.
    model_name: ClassVar[str]  # As a paper names it, such as "logistic regression".
    loss_name: ClassVar[str]  # The name of what `loss` returns.
    predictor_name: ClassVar[str]  # The scale of the linear predictor, such as "log odds".
    ratio_name: ClassVar[str | None] = None  # The name of exp(effect), if it has a meaning.
    observation_name: ClassVar[str] = "samples"  # The name of what `sample_size` counts.
    discrimination_name: ClassVar[str] = "R squared"
    discrimination_is_probability: ClassVar[bool] = False  # As an AUC or a concordance is.
    # The least-squares fit with which the average is mixed for prediction, if that helps.
    ridge_name: ClassVar[str | None] = None
    overdispersion_name: ClassVar[str] = "an overdispersion"  # As a paper names that parameter.
    offset_remedy: ClassVar[str] = "Leave it out"  # The advice on an offset that is refused.

    # Whether the loss is quadratic in the linear predictor, so that cross-products suffice.
    is_quadratic: ClassVar[bool] = False
    # Whether the likelihood has a scale parameter sigma, which the core integrates out.
    has_noise_scale: ClassVar[bool] = False
    # Whether a row's variance is free, and is not fixed by its mean.
    has_dispersion: ClassVar[bool] = False
    # A smaller estimate of the dispersion is raised to this, as underdispersed counts' is.
    least_dispersion: ClassVar[float] = 1.0
    # Whether adding a constant to the linear predictor leaves the likelihood unchanged.
    ignores_intercept: ClassVar[bool] = False
    # Whether the loss is a sum over rows, so that any rows can be scored alone.
    is_sum_over_rows: ClassVar[bool] = True
    # Whether y holds class labels, which scikit-learn's splitters balance over the folds.
    has_classes: ClassVar[bool] = False
    # Whether the maximum likelihood estimate can be infinite.
    can_separate: ClassVar[bool] = True
    # Whether there may be an unpenalised coefficient for every row, as in a two-by-two table.
    can_be_saturated: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls

    @property
    def contrasts(self) -> Floats:
        """The map from the core's linear predictors to the user's, of shape (user's, core's)."""
        return np.ones((1, 1))

    @property
    def n_outputs(self) -> int:
        """The number of linear predictors that the core fits for each row."""
        return int(self.contrasts.shape[1])

    @property
    def class_statistics(self) -> Floats | None:
        """Each class's sufficient statistic, of shape (class, output), if each row is one class.

        Its product with the core's linear predictor is the class's log probability, up to a
        constant.
        """
        return None

    @property
    def description(self) -> str:
        """The model's name, with any option that a paper should state."""
        return self.model_name

    # Reading the response.

    def read(
        self, X: MatrixLike, y: ArrayLike, weights: Floats, offset: ArrayLike | None, caller: str
    ) -> tuple[Rows, NDArray[Any] | None]:
        """Return the rows with y checked and encoded, and the class labels if there are any."""
        response, classes = self._encode(y, weights, caller)
        n = len(weights)
        offsets = np.zeros(n) if offset is None else self._read_offset(offset, n)
        return Rows(X, response, weights, offsets), classes

    def _encode(
        self, y: ArrayLike, weights: Floats, caller: str
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        return self.read_encoded(y, len(weights)), None

    def _read_offset(self, offset: ArrayLike, n_rows: int) -> Floats:
        raise ValueError(
            f"The {self.name} family has no offset. Only a family with a log link takes one. "
            "Leave it out."
        )

    def read_encoded(self, y: ArrayLike, n_rows: int) -> NDArray[Any]:
        """Check a y that is already in the form that `read` gives."""
        return as_vector(y, "y", n_rows)

    def observed_columns(self, y: NDArray[Any]) -> Floats:
        """Return what was observed in each row, of shape (row, column), for checks on the data."""
        return y[:, None]

    def response_columns(self, y: NDArray[Any]) -> Floats:
        """Return every number that y holds, of shape (row, column), to tell equal rows."""
        return y[:, None]

    def strata(self, y: NDArray[Any]) -> Ints | None:
        """Return each row's stratum, if the likelihood compares rows only within strata."""
        return None

    def has_delayed_entry(self, y: NDArray[Any]) -> bool:
        """Return whether some rows are at risk only after a time of entry."""
        return False

    def fold_strata(self, y: NDArray[Any]) -> Ints | None:
        """Return a code from zero for each row, which folds must balance; None if any will do."""
        return None

    def why_unfittable(self, y: NDArray[Any]) -> str | None:
        """Complete "The fold has ..." if this subset of a valid y cannot be fitted."""
        return "fewer than two samples" if len(y) < 2 else None

    def row_sizes(self, y: NDArray[Any]) -> Floats:
        """Return the number of observations that each row's y pools."""
        return np.ones(len(y))

    def sample_size(self, rows: Rows) -> float:
        """Return the number of observations that the marginal likelihood counts."""
        return float(rows.weights.sum())

    def inseparable_sets(self, y: NDArray[Any]) -> Ints | None:
        """Return a code for each row, if rows with one code mean nothing apart from each other."""
        return None

    # The likelihood.

    def in_core_units(self, rows: Rows, has_intercept: bool) -> tuple[Rows, ResponseScale]:
        """Return the rows as the core fits them. Only an intercept can absorb a shift."""
        return rows, ResponseScale()

    def reweighted(self, core_rows: Rows, rows: Rows, scale: ResponseScale) -> Rows:
        """Return the result of `in_core_units` under the weights of the user's `rows`."""
        return replace(core_rows, weights=rows.weights)

    @abstractmethod
    def likelihood(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        """Return the plainest likelihood of a y in the core's units, for independent rows."""

    def row_likelihoods(
        self, y: NDArray[Any], eta: Floats, scores: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """Return each row's log likelihood in each draw, and its mean score (row, output).

        A draw is the core's linear predictor `eta`, of shape (row, output), plus one of `errors`,
        of shape (output, row, draw). `scores` are those at `eta`, and every row has unit weight. A
        family needs this only if it has a `ridge_name`.
        """
        if (statistics := self.class_statistics) is None:
            raise NotImplementedError(f"The {self.name} family has no likelihood for one row.")
        classes = y.astype(np.intp)
        logs = log_softmax(np.tensordot(statistics, eta.T[:, :, None] + errors, 1), axis=0)
        expected = np.exp(logs).mean(axis=2).T @ statistics
        return logs[classes, np.arange(len(y))], statistics[classes] - expected

    def dispersed_likelihood(
        self, y: NDArray[Any], weights: Floats, overdispersion: float | None = None
    ) -> _core.Family | None:
        """Return any likelihood with an overdispersion, which it estimates unless it is given."""
        return None

    def dispersion_loss(self, likelihood: _core.Family, eta: Floats) -> float:
        """Return the loss by which the results of `dispersed_likelihood` are compared."""
        return likelihood.loss(eta)

    def precision_weights(self, y: NDArray[Any], fitted: _core.Family) -> Floats | float:
        """Return factors on the rows' weights, where the plainest likelihood overrates some."""
        return 1.0

    def retempered(
        self, fitted: _core.Family, y: NDArray[Any], weights: Floats
    ) -> _core.Family | None:
        """Return another likelihood, if a fitted one misjudged the evidence between supports."""
        return None

    def starting_likelihood(self, y: NDArray[Any], weights: Floats) -> _core.Family | None:
        """Return a simpler likelihood whose best support is a further start for the search."""
        return None

    def likelihood_like(
        self, fitted: _core.Family, y: NDArray[Any], weights: Floats
    ) -> _core.Family:
        """Return the likelihood of independent rows with the shape parameters of a fitted one."""
        return self.likelihood(y, weights)

    def divergence_likelihood(self, y: NDArray[Any], weights: Floats, eta: Floats) -> _core.Family:
        """Return a likelihood whose loss, less its tangent at `eta`, is the divergence from there.

        Under a canonical link the tangent cancels y, so the plain likelihood serves.
        """
        return self.likelihood(y, weights)

    def likelihood_name(self, fitted: _core.Family) -> str:
        """Return the name of a fitted likelihood, as ``diagnostics_.likelihood`` gives it."""
        return self.name

    def calibrated(
        self, problem: _core.Problem, null: _core.Fit, likelihood: _core.Family
    ) -> _core.Problem:
        """Return the problem with its columns' information measured, if conditioning lowers it."""
        return problem

    def score_residuals(self, rows: Rows, eta: Floats, columns: Floats, weighted: Floats) -> Floats:
        """Return independent parts of the columns' scores, of shape (row, column).

        `columns` has a row for each entry of eta, and `weighted` is the loss's Hessian times it.
        """
        parts = self.likelihood(rows.y, rows.weights).score(eta)[:, None] * columns
        d = self.n_outputs
        return parts if d == 1 else np.asarray(parts.reshape(d, len(rows.y), -1).sum(axis=0))

    def score_variances(self, fitted: _core.Family, eta: Floats) -> Floats:
        """Return the variances against which the sandwich check measures single rows' scores."""
        return fitted.curvature(eta)

    def risk_sets(self, y: NDArray[Any], weights: Floats, eta: Floats) -> RiskSets | None:
        """Return the risk sets at a linear predictor, if rows are compared at a series of times."""
        return None

    def pearson_dispersion(self, y: Floats, eta: Floats, weights: Floats, dof: float) -> float:
        """Return Pearson's statistic at the core's linear predictor, over `dof`."""
        return 1.0

    def notes_on_dispersion(
        self, pearson: float, fitted: _core.Family, assumed: float | None
    ) -> list[Note]:
        """Compare Pearson's dispersion with the one that the user `assumed`, or else with one."""
        return []

    def notes_on_shared_dispersion(self, overdispersion: float) -> list[Note]:
        """Say that every support took its overdispersion from the regression on all columns."""
        return []

    def notes_on_residuals(self, y: Floats, eta: Floats, weights: Floats) -> list[Note]:
        """Return what to say of a quasi-likelihood's residuals at the core's linear predictor."""
        return []

    # The link and predictions.

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """Return the expected response at a linear predictor."""

    @abstractmethod
    def link(self, prediction: Floats) -> Floats:
        """Return the linear predictor behind `predict`, or behind `predict_proba` for classes."""

    @abstractmethod
    def loss(self, y: NDArray[Any], eta: Floats, weights: Floats) -> Floats:
        """Return the weighted held-out loss, summed over rows, of each fit in eta (row, fit)."""

    def discrimination(self, y: NDArray[Any], eta: Floats, weights: Floats) -> float:
        """Return the measure `discrimination_name` of a linear predictor, or NaN if it has none."""
        return float(r2_score(y, self.mean(eta), sample_weight=weights))

    def observed_and_expected(
        self, y: NDArray[Any], eta: Floats, weights: Floats
    ) -> dict[str, Floats]:
        """Return what a calibration plot compares by name, each of shape (row, outcome)."""
        return {"observed": y[:, None], "expected": self.mean(eta)[:, None]}

    def marginal_slope(self, variance: Floats | float) -> Floats | float:
        """Return the factor on effects when random intercepts of this variance are averaged out."""
        return 1.0

    def marginal(self, eta: Floats, variance: Floats | float) -> Floats:
        """Return the linear predictor of the mean over random intercepts of this variance."""
        return eta * self.marginal_slope(variance)

    def attenuation(self, omitted_variance: float) -> float:
        """Return the factor on effects when independent ones of this variance are left out."""
        return 1.0

    def reported_intercept(self, rows: Rows, coef: Floats, intercept: Any) -> Any:
        """Return the intercept that predictions use beside coefficients in the user's units."""
        return intercept

    def baseline_hazard(
        self, rows: Rows, coef: Floats, effects: Floats | float, labels: NDArray[Any] | None
    ) -> BaselineHazard | None:
        """Return the baseline hazard beside these coefficients and the rows' random `effects`."""
        return None

    def wants_observation(self, of: str) -> bool:
        """Check the argument `of` of an interval, and return whether it asks for a new y."""
        return check_choice(of, "of", ("observation", "mean")) == "observation"

    def interval_scale(self, eta: Floats) -> Floats:
        """Return the quantity that an interval for the mean is stated in."""
        return self.mean(eta)

    def observation_quantiles(
        self, eta: Floats, variances: Floats, noise: NoiseDistribution, unit: float, levels: Floats
    ) -> Floats:
        """Return quantiles of a new y, of shape (row, level).

        Each row's linear predictor is normal, with the mean `eta` and the variance
        ``variances * unit**2``.
        """
        raise NotImplementedError(f"The {self.name} family predicts no number.")


class LogLink(Family):
    """A family whose effects multiply the mean, and whose offset is the logarithm of a size."""

    def _read_offset(self, offset: ArrayLike, n_rows: int) -> Floats:
        return as_vector(offset, "offset", n_rows)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def link(self, prediction: Floats) -> Floats:
        return np.log(np.maximum(np.asarray(prediction, float), SMALLEST_MEAN))

    def marginal(self, eta: Floats, variance: Floats | float) -> Floats:
        return eta + variance / 2


class OnlyMeanIntervals(Family):
    """A family whose new y is no number that an interval could hold."""

    mean_name: ClassVar[str]  # What its intervals are for.

    def wants_observation(self, of: str) -> bool:
        if super().wants_observation(of):
            raise ValueError(f'This model has intervals only for {self.mean_name}. Pass of="mean".')
        return False
