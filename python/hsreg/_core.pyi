from typing import Any

from numpy.typing import ArrayLike

from hsreg._typing import CoreFit, Floats, Ints, MatrixLike, Twin, Watcher

build: str

class Problem:
    shift: Floats
    inverse_scale: Floats
    prior_scale: Floats
    typical_scale: float
    n_usable: int
    first_copy: Ints
    def __init__(
        self,
        X: MatrixLike,
        family: str,
        y: Floats,
        weights: Floats,
        offset: Floats,
        free: Floats,
        n_samples: float,
        dof: float,
        *,
        intercept: bool,
        standardize: bool,
        merge_copies: bool,
        hidden: list[int],
        threads: int,
    ) -> None: ...

class RegressionChain:
    def __init__(
        self,
        problem: Problem,
        settings: dict[str, Any],
        start: CoreFit,
        tau: float,
        sigma: float,
        seed: int,
        /,
    ) -> None: ...
    def advance(
        self, count: int, thin: int, warming_up: bool, watcher: Watcher | None, /
    ) -> dict[str, Floats]: ...

class MeansChain:
    def __init__(
        self, z: Floats, prior: str, tau: float, tau_scale: float, seed: int, /
    ) -> None: ...
    def advance(
        self, count: int, thin: int, warming_up: bool, watcher: Watcher | None, /
    ) -> dict[str, Floats]: ...

def density(t: ArrayLike, tau: ArrayLike) -> Floats: ...
def penalty(t: ArrayLike, tau: ArrayLike) -> Floats: ...
def penalty_derivative(t: ArrayLike, tau: ArrayLike) -> Floats: ...
def expected_precision(t: ArrayLike, tau: ArrayLike) -> Floats: ...
def null_fit(problem: Problem) -> dict[str, Any]: ...
def likelihood_fit(problem: Problem, start: CoreFit) -> dict[str, Any]: ...
def local_mode(
    problem: Problem,
    start: CoreFit,
    solver: str,
    tau: float,
    sigma: float,
    max_iter: int,
    tol: float,
) -> dict[str, Any]: ...
def search_modes(
    problem: Problem,
    null: CoreFit,
    max_size: int,
    noise: float,
    solver: str = ...,
    max_iter: int = ...,
    tol: float = ...,
    quick: bool = ...,
    watcher: Watcher | None = ...,
) -> tuple[list[dict[str, Any]], list[Twin]]: ...
def lars_path(
    problem: Problem, weights: Floats, lambda_min: float, max_size: int
) -> tuple[list[float], list[CoreFit], bool]: ...
def first_level(problem: Problem, null: CoreFit, factors: Floats) -> float: ...
def penalty_path(
    problem: Problem,
    null: CoreFit,
    mode: CoreFit,
    levels: Floats,
    smoothing: Floats,
    factors: Floats,
    max_size: int,
    find_twins: bool,
    watcher: Watcher | None,
) -> dict[str, Any]: ...
def draw(name: str, count: int, a: float = ..., b: float = ..., seed: int = ...) -> Floats: ...
