"""Time, memory and the delay of an interrupt. Memory is read from Linux's /proc."""

import ctypes
import gc
import re
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def fit_seconds(estimator: Any, X: Any, y: ArrayLike) -> float:
    """Fits it. R's estimators report their own time, without the conversion."""
    seconds, _ = timed(estimator.fit, X, y)
    return getattr(estimator, "fit_time_", seconds)


def _megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def seconds_and_megabytes(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """The memory is the peak beyond what was resident before."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or freed pages would be used again unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _megabytes("VmRSS")
    seconds, _ = timed(work, *arguments)
    return seconds, _megabytes("VmHWM") - before


def interrupt_delay(work: Callable[[], Any], after: float) -> float:
    """Seconds from a signal with Ctrl-C's handler until `work` gives way; NaN if it ended first."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    due = time.perf_counter() + after
    signal.setitimer(signal.ITIMER_REAL, after)
    try:
        work()
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        return time.perf_counter() - due
    return np.nan
