# The structs are not dataclasses, but are built and read like them. cpp/hsreg documents the fields.
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from numpy.typing import ArrayLike

from hsreg._util.typing import Floats, Ints, MatrixLike, Watcher

build: str
SLAB_THRESHOLD: float  # The variance of the smallest slab scale, in squared standard errors.

class Family:
    scale: float
    parameters: dict[str, float]
    tail_df: float
    skew: float
    overdispersion: float
    variances: Floats
    autocorrelation: float
    is_correlated: bool
    def with_base(self, base: Family, /) -> Family: ...
    def with_effects(self, eta: Floats, /) -> Floats: ...
    def group_effects(self, eta: Floats, /) -> list[Floats]: ...
    def random_scores(self, eta: Floats, count: int, /) -> Floats: ...
    def information(self, eta: Floats, /) -> Floats: ...
    def curvature(self, eta: Floats, /) -> Floats: ...
    def hessian_times(self, eta: Floats, v: Floats, /) -> Floats: ...
    def loss(self, eta: Floats, /) -> float: ...
    def score(self, eta: Floats, /) -> Floats: ...

@dataclass(kw_only=True)
class Timeline:
    previous: Ints
    time_steps: Floats

@dataclass(kw_only=True)
class Dependence:
    factors: list[Ints]
    timeline: Timeline = ...
    min_gain: float

def correlated(
    base: Family, dependence: Dependence, check_size: Callable[[int], None], /
) -> Family: ...
def gaussian(y: Floats, weights: Floats, /) -> Family: ...
def binomial(y: Floats, weights: Floats, /) -> Family: ...
def trials(
    successes: Floats, weights: Floats, trials: Floats, dispersion: float, estimate: bool, /
) -> Family: ...
def beta_binomial_loss(family: Family, eta: Floats, /) -> float: ...
def counts(y: Floats, weights: Floats, dispersion: float, estimate: bool, /) -> Family: ...
def gamma(
    y: Floats, weights: Floats, dispersion: float, temperature: float, estimate: bool, /
) -> Family: ...
def student(
    y: Floats, weights: Floats, tail_df: float, scale: float, min_scale: float, skew: float, /
) -> Family: ...
def multinomial(y: Floats, weights: Floats, contrasts: Floats, /) -> Family: ...
def matched(y: Floats, weights: Floats, sets: Ints, /) -> Family: ...
def cox(
    event: Floats, weights: Floats, time: Floats, entry: Floats, strata: Ints, efron: bool, /
) -> Family: ...

@dataclass(kw_only=True)
class Response:
    family: Family
    offset: Floats
    unpenalized: Floats
    n_samples: float
    dof: float

@dataclass(kw_only=True)
class Preprocessing:
    intercept: bool
    standardize: bool
    merge_copies: bool
    n_curve_columns: int
    labels: Ints
    signs: Floats
    excluded: Ints
    threads: int

@dataclass(kw_only=True)
class Fit:
    columns: Ints
    coef: Floats
    unpenalized: Floats

class Problem:
    shift: Floats
    inverse_scale: Floats
    prior_scale: Floats
    squared_norms: Floats
    typical_scale: float
    n_usable: int
    n_terms: int
    first_copy: Ints
    def __init__(self, X: MatrixLike, response: Response, how: Preprocessing, /) -> None: ...
    def under(self, family: Family, offset: Floats, /) -> Problem: ...
    def eta(self, fit: Fit, /) -> Floats: ...
    def cross(self, v: Floats, /) -> Floats: ...

class Solver(Enum):
    em = 0
    lla = 1

@dataclass(kw_only=True)
class Stopping:
    max_iter: int
    tol: float

@dataclass(kw_only=True)
class Scales:
    tau: float
    sigma: float
    penalty: Penalty = ...

@dataclass(kw_only=True)
class Solution:
    fit: Fit
    objective: Floats
    converged: bool

def fit_unpenalized_columns(problem: Problem, /) -> Solution: ...
def fit_ridge(problem: Problem, start: Fit, sd: float, /) -> Solution: ...
def find_local_mode(
    problem: Problem,
    family: Family,
    start: Fit,
    solver: Solver,
    scales: Scales,
    stopping: Stopping,
    /,
) -> Solution: ...

@dataclass(kw_only=True)
class Prior:
    max_size: int
    expected_terms: float | None = ...
    second_ratio: float | None = ...
    weights: Floats = ...

@dataclass(kw_only=True)
class SearchSettings:
    prior: Prior
    noise: float | None = ...
    quick: bool = ...
    wants_distant: bool = ...
    starts: list[Fit] = ...

@dataclass(kw_only=True)
class NearDuplicate:
    feature: int
    duplicate: int
    correlation: float

@dataclass(kw_only=True)
class Mode:
    fit: Fit
    penalized_fit: Fit
    tau: float
    sigma: float
    log_evidence: float
    family: Family
    information: float

@dataclass(kw_only=True)
class SearchResult:
    modes: list[Mode]
    near_duplicates: list[NearDuplicate]
    information: float
    distant: list[Ints]
    null_evidence: float

@dataclass(kw_only=True)
class Projections:
    fits: list[Fit]
    distances: Floats

def project_fit(
    problem: Problem, family: Family, dense: Fit, ridge_weight: float, max_terms: int, /
) -> Projections: ...
def with_correlation(problem: Problem, null: Fit, family: Family, /) -> Problem: ...
def refit_mode(problem: Problem, null: Fit, prior: Prior, start: Fit, /) -> Mode: ...
def polish_modes(
    problem: Problem,
    null: Fit,
    settings: SearchSettings,
    found: list[Mode],
    required: Ints,
    forbidden: Ints,
    /,
) -> list[Mode]: ...
def search_modes(
    problem: Problem, null: Fit, settings: SearchSettings, /, *, watcher: Watcher | None = ...
) -> SearchResult: ...

@dataclass(kw_only=True)
class InclusionSettings:
    prior: Prior
    noise: float | None
    background_probability: float | None
    may_skip_background: bool
    makes_claims: bool
    wants_outside_mean: bool
    wants_draws: bool
    wants_unpenalized_draws: bool
    effort: float
    distant: list[Ints]
    seed: int

@dataclass(kw_only=True)
class PredictorDraws:
    columns: Ints
    starts: Ints
    values: Floats
    unpenalized: Floats
    other_variance: float
    undetected_background_variance: float
    noise_variance: float

@dataclass(kw_only=True)
class CoefficientDraws:
    columns: Ints
    starts: Ints
    values: Floats
    unpenalized: Floats
    predictor: PredictorDraws

@dataclass(kw_only=True)
class Inclusion:
    draws: CoefficientDraws
    probability: Floats
    error: Floats
    mean: Fit
    background_share: float
    background_probability: float
    background_is_skipped: bool
    background_is_sampled: bool
    sweeps: int
    members: Ints
    starts: Ints

def sample_supports(
    problem: Problem,
    mode: Mode,
    settings: InclusionSettings,
    solve: Callable[[Callable[[], Floats], Callable[[], Floats]], tuple[Floats, Floats]],
    /,
    *,
    watcher: Watcher | None = ...,
) -> Inclusion: ...
def term_log_bayes_factors(squared_z: Floats, widths: Ints, /) -> Floats: ...
def log_inclusion_odds(
    problem: Problem, prior: Prior, columns: Ints, n_others: Ints, /
) -> Floats: ...

@dataclass(kw_only=True)
class LarsPath:
    lambdas: Floats
    knots: list[Fit]
    converged: bool

@dataclass(kw_only=True)
class PathSettings:
    levels: Floats
    smoothing: Floats
    factors: Floats
    max_size: int
    tol: float
    checks_every_step: bool
    mode: Fit
    resume: list[Fit]

@dataclass(kw_only=True)
class PathPoints:
    columns: Ints
    starts: Ints
    coef: Floats
    unpenalized: Floats
    unconverged: Ints
    near_duplicates: list[NearDuplicate]
    last: list[Fit]

def lars_path(
    problem: Problem, weights: Floats, lambda_min: float, max_size: int, /
) -> LarsPath: ...
def first_level(problem: Problem, null: Fit, factors: Floats, /) -> float: ...
def penalty_path(
    problem: Problem,
    null: Fit,
    settings: PathSettings,
    find_near_duplicates: bool,
    /,
    *,
    watcher: Watcher | None = ...,
) -> PathPoints: ...
def density(t: ArrayLike, tau: ArrayLike, /) -> Floats: ...
def penalty(t: ArrayLike, tau: ArrayLike, /) -> Floats: ...
def penalty_derivative(t: ArrayLike, tau: ArrayLike, /) -> Floats: ...

@dataclass(kw_only=True)
class Table:
    edges: Floats
    coefs: Floats
    guide: Ints

def look_up(table: Table, x: Floats, /) -> Floats: ...

@dataclass(kw_only=True)
class SplineKnots:
    knots: Floats
    ends: Floats

def spline_maps(splines: SplineKnots, values: Floats, row_weights: Floats, /) -> Floats: ...
def spline_terms(splines: SplineKnots, values: Floats, maps: Floats, /) -> Floats: ...

class Penalty:
    def precision(self, size: float, /) -> float: ...

class HorseshoeLikePenalty(Penalty): ...

@dataclass(kw_only=True)
class TabulatedPenalty(Penalty):
    log_density: Table
    log_slope: Table
    slope_at_zero: float

class LocalScale:
    def draw(self, count: int, seed: int, /) -> Floats: ...
    def log_density(self, scales: Floats, /) -> Floats: ...
    def cdf(self, scale: float, /) -> float: ...

class HalfCauchyScale(LocalScale): ...
class SlashNormalScale(LocalScale): ...

@dataclass(kw_only=True)
class TabulatedScale(LocalScale):
    log_scale_density: Table
    quantile: Table
    mass_below: float

@dataclass(kw_only=True)
class GlobalScale:
    scale: float
    light_tail: bool

@dataclass(kw_only=True)
class SamplerModel:
    local: LocalScale
    tau_factor: float
    large_share: float
    tau_prior: GlobalScale
    sample_tau: bool
    sample_sigma: bool
    noise_dof: float
    noise_squares: float
    slab_precision: float

@dataclass(kw_only=True)
class RegressionDraws:
    coef: Floats
    unpenalized: Floats
    tau: Floats
    sigma: Floats

@dataclass(kw_only=True)
class MeansDraws:
    theta: Floats
    tau: Floats

class RegressionChain:
    def __init__(
        self,
        problem: Problem,
        model: SamplerModel,
        start: Fit,
        tau: float,
        sigma: float,
        seed: int,
        /,
    ) -> None: ...
    def advance(
        self, count: int, thin: int, warming_up: bool, watcher: Watcher | None, /
    ) -> RegressionDraws: ...

class MeansChain:
    def __init__(
        self, z: Floats, local: LocalScale, tau: float, tau_scale: float, seed: int, /
    ) -> None: ...
    def advance(self, count: int, thin: int, watcher: Watcher | None, /) -> MeansDraws: ...

def draw(name: str, count: int, a: float = ..., b: float = ..., seed: int = ...) -> Floats: ...
