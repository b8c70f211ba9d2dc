"""Threads for the core, and joblib tasks that report progress and stop on Ctrl-C."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from hsreg._util.typing import Watcher

Result = TypeVar("Result")

_MOST_THREADS = 8  # by default: passes over X are bound by memory, and gain little from more
_SECONDS_BEFORE_BAR = 2.0
_SECONDS_BETWEEN_LOG_LINES = 60.0
_SECONDS_BETWEEN_TICKS = 0.5
_stages: ContextVar[list[str] | None] = ContextVar("stages", default=None)


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer or -1; got {n_jobs!r}.")


def core_threads(n_jobs: int | None) -> int:
    """Threads for one pass over X. Unless told, one in another pool's worker, else all allowed."""
    check_n_jobs(n_jobs)
    if n_jobs is not None and n_jobs > 0:
        return int(n_jobs)
    if get_active_backend()[0].nesting_level:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = min(cores or 1, _allowed_cores())
    if n_jobs is not None:
        return max(1, cores + 1 + int(n_jobs))
    limit = os.environ.get("OMP_NUM_THREADS", "")
    limits = [pool.num_threads or cores for pool in _thread_pools()]
    return max(1, min(cores, int(limit) if limit.isdigit() else _MOST_THREADS, *limits))


# These two read files and list the loaded libraries, which would show in a millisecond fit.
@cache
def _allowed_cores() -> int:
    """Within a container's quota."""
    return int(joblib.cpu_count())


@cache
def _thread_pools() -> list[Any]:
    """Where `threadpool_limits` shows: in OpenMP's, as for scikit-learn, or else in BLAS's."""
    pools = ThreadpoolController()
    return list(pools.select(user_api="openmp").lib_controllers or pools.lib_controllers)


def n_local_workers(n_jobs: int | None, n_tasks: int) -> int:
    """How many of the tasks can run at once in this machine's memory."""
    backend, configured = get_active_backend(prefer="threads")  # as `run_tasks` gets them
    if not getattr(backend, "supports_sharedmem", False):
        return 1  # the workers may be elsewhere
    return min(n_tasks, int(backend.effective_n_jobs(n_jobs or configured or 1)))


class _Cancelled(Exception):
    """Unwinds a worker thread whose caller has stopped waiting."""


class _TaskWatcher:
    """Links one task to its caller. Sent to another process, it arrives as None."""

    def __init__(self, bar: tqdm | None, stop: threading.Event) -> None:
        self._bar, self._stop, self._reported = bar, stop, 0

    def __call__(self, finished: int) -> None:
        if self._stop.is_set():
            raise _Cancelled
        if self._bar is not None:
            with self._bar.get_lock():
                self._bar.update(finished - self._reported)
        self._reported = finished

    def __reduce__(self) -> tuple[Any, ...]:
        return _no_watcher, ()


def _no_watcher() -> None:
    return None


def _is_watched() -> bool:
    stream = sys.stderr
    in_notebook = type(stream).__module__.startswith("ipykernel")
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Show long work of unknown length by name and time elapsed. Inner stages share the clock."""
    if (names := _stages.get()) is not None:
        names.append(name)
        try:
            yield
        finally:
            names.pop()
    elif not _is_watched() or get_active_backend()[0].nesting_level:
        yield
    else:
        # A thread of its own keeps time, whether the core, LAPACK or Dask is at work.
        names, stop = [name], threading.Event()
        clock = threading.Thread(target=_keep_time, args=(names, stop), daemon=True)
        token = _stages.set(names)
        try:
            clock.start()
            yield
        finally:
            stop.set()
            _stages.reset(token)
            clock.join()


def _keep_time(names: list[str], stop: threading.Event) -> None:
    started = time.monotonic()
    if stop.wait(_SECONDS_BEFORE_BAR):
        return
    with tqdm(bar_format="{desc}", leave=False) as line:
        while not stop.is_set():
            elapsed = tqdm.format_interval(time.monotonic() - started)
            line.set_description_str(f"{names[-1]} [{elapsed}]")
            stop.wait(_SECONDS_BETWEEN_TICKS)


def _progress_bar(total: int, progress: bool | None, label: str) -> tqdm | None:
    """A log file keeps every update, so it gets a bar only on request, and a slow one."""
    is_watched = _is_watched()
    if not (is_watched if progress is None else progress):
        return None
    return tqdm(
        total=total,
        delay=_SECONDS_BEFORE_BAR if progress is None else 0,
        mininterval=0.1 if is_watched else _SECONDS_BETWEEN_LOG_LINES,
        maxinterval=_SECONDS_BETWEEN_LOG_LINES,
        desc=label,
        leave=False,
    )


def run_tasks(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    *,
    iterations: int = 0,
    progress: bool | None = False,
    label: str = "Sampling",
) -> list[Result]:
    """Return ``function(*args, watcher)`` for each of `arguments`, on joblib's active backend.

    Each task runs `iterations` iterations. With ``progress=None`` a bar appears on long runs only.
    """
    check_n_jobs(n_jobs)
    bar = _progress_bar(iterations * len(arguments), progress, label)
    stop = threading.Event()
    watchers: list[Watcher] = [_TaskWatcher(bar, stop) for _ in arguments]
    tasks = [joblib.delayed(function)(*a, w) for a, w in zip(arguments, watchers, strict=True)]
    results = []
    try:
        streams = get_active_backend(prefer="threads")[0].supports_return_generator
        return_as = "generator" if streams else "list"
        finished = joblib.Parallel(n_jobs, prefer="threads", return_as=return_as)(tasks)
        for watcher, result in zip(watchers, finished, strict=True):
            watcher(iterations)
            results.append(result)
    finally:
        stop.set()
        if bar is not None:
            bar.close()
    return results
