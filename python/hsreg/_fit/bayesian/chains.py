"""Running Markov chains: their schedule and seeds, and what is kept of their draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hsreg._util.arguments import check_count, check_flag, check_positive
from hsreg._util.memory import require_memory
from hsreg._util.parallel import run_tasks
from hsreg._util.typing import Floats, Watcher

Draws = dict[str, Floats]
_BATCH_VALUES = 2**20  # A chain hands over about 8 MB of draws at a time.


class Chain(Protocol):
    def advance(
        self, count: int, thin: int, warming_up: bool, watcher: Watcher | None
    ) -> Draws: ...


@dataclass(frozen=True)
class Schedule:
    n_chains: int
    n_warmup: int
    n_draws: int
    thin: int
    store_draws: bool
    max_memory_gb: float

    def __post_init__(self) -> None:
        check_count(self.n_chains, "n_chains")
        check_count(self.n_warmup, "n_warmup", 0)
        check_count(self.n_draws, "n_draws")
        check_count(self.thin, "thin")
        check_flag(self.store_draws, "store_draws")
        check_positive(self.max_memory_gb, "max_memory_gb")
        if self.thin > self.n_draws:
            raise ValueError(f"thin={self.thin} would keep none of {self.n_draws} draws. Lower it.")

    @property
    def n_kept(self) -> int:
        return self.n_draws // self.thin

    def check_memory(self, width: int) -> None:
        needed = 8 * self.n_chains * self.n_kept * (width if self.store_draws else 3)
        running = "or store_draws=False to keep running summaries"
        if needed > 1e9 * self.max_memory_gb:
            thin = int(np.ceil(self.thin * needed / (1e9 * self.max_memory_gb)))
            raise MemoryError(
                f"Storing the draws needs {needed / 1e9:.3g} GB, above max_memory_gb="
                f"{self.max_memory_gb:g}. Raise that, or set thin={thin}, {running}."
            )
        require_memory(
            needed * (1 + 1 / self.n_chains), "Storing the draws", f"Set thin, {running}."
        )


@dataclass
class Sample:
    """Draws by name, with running summaries of the one vector among them."""

    draws: Draws
    count: int
    mean: Floats
    squares: Floats  # about the mean
    signs: Floats  # how many draws were <= 0, and how many >= 0
    halves: list["Sample"] = field(default_factory=list)  # of each chain

    @classmethod
    def of(cls, draws: Draws, vector: Floats) -> "Sample":
        mean = vector.mean(axis=0)
        signs = np.array([(vector <= 0).sum(axis=0), (vector >= 0).sum(axis=0)])
        return cls(draws, len(vector), mean, ((vector - mean) ** 2).sum(axis=0), signs)

    def absorb(self, other: "Sample") -> None:
        """Add the other's running summaries to these."""
        gap, share = other.mean - self.mean, other.count / (self.count + other.count)
        self.squares += other.squares + self.count * share * gap**2
        self.mean += share * gap
        self.signs += other.signs
        self.count += other.count

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.squares / max(1, self.count - 1))

    @property
    def plain_rhat(self) -> Floats:
        """Split R-hat from the running means and variances, which needs no stored draws."""
        if min((half.count for half in self.halves), default=0) < 4:
            return np.ones(len(self.mean))
        within = np.mean([half.sd**2 for half in self.halves], axis=0)
        between = np.var([half.mean for half in self.halves], axis=0, ddof=1)
        return np.sqrt(1 + np.divide(between, within, out=np.zeros_like(within), where=within > 0))

    @property
    def lfsr(self) -> Floats:
        return self.signs.min(axis=0) / self.count


def sample_chains(
    make_chain: Callable[..., Chain],
    arguments: Sequence[tuple[Any, ...]],
    vector: tuple[str, int],
    schedule: Schedule,
    n_jobs: int | None,
    progress: bool | None,
) -> Sample:
    """Run ``make_chain(*args)`` for each of `arguments`. `vector` names a draw and its length."""
    if progress is not None:
        check_flag(progress, "progress")
    samples = run_tasks(
        _run_chain,
        [(make_chain, args, vector, schedule) for args in arguments],
        n_jobs,
        iterations=schedule.n_warmup + schedule.n_kept * schedule.thin,
        progress=progress,
    )
    total = samples[0]
    total.halves = [half for sample in samples for half in sample.halves]
    stacked = {name: np.empty((len(samples), *v.shape)) for name, v in total.draws.items()}
    for number, sample in enumerate(samples):
        for name in stacked:
            stacked[name][number] = sample.draws.pop(name)
        if number:
            total.absorb(sample)
    total.draws = stacked
    return total


def _add_to_halves(halves: dict[int, Sample], vector: Floats, n_early: int) -> None:
    """The first `n_early` of these draws belong to the chain's first half."""
    for number, part in enumerate(np.split(vector, [max(0, n_early)])):
        if len(part) and number in halves:
            halves[number].absorb(Sample.of({}, part))
        elif len(part):
            halves[number] = Sample.of({}, part)


def _run_chain(
    make_chain: Callable[..., Chain],
    arguments: tuple[Any, ...],
    vector: tuple[str, int],
    schedule: Schedule,
    watcher: Watcher | None,
) -> Sample:
    def watching_from(done: int) -> Watcher | None:
        if watcher is None:
            return None
        watcher(done)
        return lambda finished: watcher(done + finished)

    name, width = vector
    chain = make_chain(*arguments)
    chain.advance(1, schedule.n_warmup, True, watching_from(0))
    total, batch = None, max(1, _BATCH_VALUES // width)
    halves: dict[int, Sample] = {}
    for start in range(0, schedule.n_kept, batch):
        count = min(batch, schedule.n_kept - start)
        done = schedule.n_warmup + start * schedule.thin
        draws = chain.advance(count, schedule.thin, False, watching_from(done))
        _add_to_halves(halves, draws[name], schedule.n_kept // 2 - start)
        sample = Sample.of({}, draws[name] if schedule.store_draws else draws.pop(name))
        if total is None:
            total = sample
            total.draws = {k: np.empty((schedule.n_kept, *v.shape[1:])) for k, v in draws.items()}
        else:
            total.absorb(sample)
        for key, values in draws.items():
            total.draws[key][start : start + count] = values
    assert total is not None
    total.halves = list(halves.values())
    return total


def spread(n_chains: int, factor: float) -> Floats:
    """Factors that set the chains' starts apart."""
    return np.geomspace(1 / factor, factor, n_chains) if n_chains > 1 else np.ones(1)
