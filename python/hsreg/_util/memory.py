"""Refusing work that cannot fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 2**26


def require_memory(n_bytes: float, purpose: str, remedy: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := _available_bytes()):
        raise MemoryError(
            f"{purpose} needs about {n_bytes / 1e9:.3g} GB, but {available / 1e9:.3g} GB are "
            f"available. {remedy}"
        )


def _available_bytes() -> float:
    """The least of the limits that this system reveals."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        words = Path("/proc/meminfo").read_text().split()
        limits.append(1024 * int(words[words.index("MemAvailable:") + 1]))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
