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

# The default uses at most this many threads. Passes over X are bound by memory bandwidth, and gain
# little from more.
_MAX_DEFAULT_THREADS = 8
_SECONDS_BEFORE_BAR = 2.0
_SECONDS_BETWEEN_LOG_LINES = 60.0
_SECONDS_BETWEEN_TICKS = 0.5
# The names of the nested stages that are running, outermost first, or None if none is shown.
_stages: ContextVar[list[str] | None] = ContextVar("stages", default=None)


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer or -1; got {n_jobs!r}.")


def core_threads(n_jobs: int | None) -> int:
    """Return the number of threads for the core's passes over X.

    A positive `n_jobs` is used as it is. Otherwise a joblib worker gets one thread. Elsewhere a
    negative `n_jobs` counts back from the usable cores, as in joblib, and None also obeys
    OMP_NUM_THREADS, `threadpool_limits` and the default cap.
    """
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
    return max(1, min(cores, int(limit) if limit.isdigit() else _MAX_DEFAULT_THREADS, *limits))


# The next two functions are cached because they read files and list the loaded libraries, which
# would noticeably slow a fit that takes a millisecond.
@cache
def _allowed_cores() -> int:
    """Return the number of cores that this process may use, within any container's quota."""
    return int(joblib.cpu_count())


@cache
def _thread_pools() -> list[Any]:
    """Return the pools that reflect `threadpool_limits`.

    They are OpenMP's, as in scikit-learn, or BLAS's if no OpenMP library is loaded.
    """
    pools = ThreadpoolController()
    return list(pools.select(user_api="openmp").lib_controllers or pools.lib_controllers)


def n_local_workers(n_jobs: int | None, n_tasks: int) -> int:
    """Return how many of the tasks will run at once and share this process's memory."""
    # `run_tasks` gets its backend in the same way.
    backend, configured = get_active_backend(prefer="threads")
    if not getattr(backend, "supports_sharedmem", False):
        return 1  # The workers may be on other machines.
    return min(n_tasks, int(backend.effective_n_jobs(n_jobs or configured or 1)))


class _Cancelled(Exception):
    """This exception unwinds a worker thread whose caller has stopped waiting."""


class _TaskWatcher:
    """A callback by which one task reports its progress, and learns that it should stop.

    It cannot work across processes, so it is unpickled as None.
    """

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


def _is_interactive() -> bool:
    """Return whether standard error goes to a terminal or a notebook."""
    stream = sys.stderr
    in_notebook = type(stream).__module__.startswith("ipykernel")
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Show the name and the elapsed time of long work whose length is unknown.

    A nested stage shows its own name with the outermost stage's clock. Nothing is shown in a joblib
    worker, or outside a terminal or a notebook.
    """
    if (names := _stages.get()) is not None:
        names.append(name)
        try:
            yield
        finally:
            names.pop()
    elif not _is_interactive() or get_active_backend()[0].nesting_level:
        yield
    else:
        # A separate thread updates the clock, so it runs while the core, LAPACK or Dask is busy.
        names, stop = [name], threading.Event()
        clock = threading.Thread(target=_show_elapsed_time, args=(names, stop), daemon=True)
        token = _stages.set(names)
        try:
            clock.start()
            yield
        finally:
            stop.set()
            _stages.reset(token)
            clock.join()


def _show_elapsed_time(names: list[str], stop: threading.Event) -> None:
    """Show the innermost stage's name and the elapsed time until `stop` is set."""
    started = time.monotonic()
    if stop.wait(_SECONDS_BEFORE_BAR):
        return
    with tqdm(bar_format="{desc}", leave=False) as line:
        while not stop.is_set():
            elapsed = tqdm.format_interval(time.monotonic() - started)
            line.set_description_str(f"{names[-1]} [{elapsed}]")
            stop.wait(_SECONDS_BETWEEN_TICKS)


def _progress_bar(total: int, progress: bool | None, label: str) -> tqdm | None:
    """Return a progress bar, or None if none should be shown.

    A log file keeps every update, so it gets a bar only if `progress` is true, and few updates.
    """
    is_interactive = _is_interactive()
    if not (is_interactive if progress is None else progress):
        return None
    return tqdm(
        total=total,
        delay=_SECONDS_BEFORE_BAR if progress is None else 0,
        mininterval=0.1 if is_interactive else _SECONDS_BETWEEN_LOG_LINES,
        maxinterval=_SECONDS_BETWEEN_LOG_LINES,
        desc=label,
        leave=False,
    )


def run_tasks(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    *,
    iterations: int | Sequence[int] = 0,
    progress: bool | None = False,
    label: str = "Sampling",
) -> list[Result]:
    """Return ``function(*args, watcher)`` for each of `arguments`, on joblib's active backend.

    Each task runs `iterations` iterations, or its own number of them. With ``progress=None`` a bar
    appears on long runs only.
    """
    check_n_jobs(n_jobs)
    counts = iterations if isinstance(iterations, Sequence) else [iterations] * len(arguments)
    bar = _progress_bar(sum(counts), progress, label)
    stop = threading.Event()
    watchers: list[Watcher] = [_TaskWatcher(bar, stop) for _ in arguments]
    tasks = [joblib.delayed(function)(*a, w) for a, w in zip(arguments, watchers, strict=True)]
    results = []
    try:
        has_generator = get_active_backend(prefer="threads")[0].supports_return_generator
        return_as = "generator" if has_generator else "list"
        finished = joblib.Parallel(n_jobs, prefer="threads", return_as=return_as)(tasks)
        for watcher, count, result in zip(watchers, counts, finished, strict=True):
            watcher(count)
            results.append(result)
    finally:
        stop.set()
        if bar is not None:
            bar.close()
    return results
