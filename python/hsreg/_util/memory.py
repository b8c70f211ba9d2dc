"""Refusing work that cannot fit in memory, before it starts."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

# A request of up to this many bytes is granted without reading the system's limits.
_UNCHECKED_BYTES = 2**26


class _CgroupFiles(NamedTuple):
    """The names under which one version of Linux's control groups (cgroups) reports memory."""

    limit: str
    usage: str
    cached: tuple[str, str]  # The entries of memory.stat that count the page cache.


_CGROUP_FILES = {
    "cgroup": _CgroupFiles(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    "cgroup2": _CgroupFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def require_memory(n_bytes: float, purpose: str, remedy: str) -> None:
    """Raise MemoryError if `n_bytes` are not available.

    The message starts with `purpose`, which names the work, and ends with `remedy`.
    """
    if n_bytes > _UNCHECKED_BYTES and n_bytes > (available := _available_bytes()):
        raise MemoryError(
            f"{purpose} needs about {n_bytes / 1e9:.3g} GB, but {available / 1e9:.3g} GB are "
            f"available. {remedy}"
        )


def _available_bytes(proc: Path = Path("/proc")) -> float:
    """Return the smallest of the physical memory, the available memory and what cgroups allow."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        words = (proc / "meminfo").read_text().split()
        limits.append(1024 * int(words[words.index("MemAvailable:") + 1]))
    with suppress(OSError, ValueError, IndexError):
        for folder, files in _control_groups(proc):
            # The file may be absent, or its limit may be "max".
            with suppress(OSError, ValueError):
                limits.append(_bytes_left_in(folder, files))
    return min(limits)


def _control_groups(proc: Path) -> Iterator[tuple[Path, _CgroupFiles]]:
    """Yield the folder and file names of this process's memory cgroups and of their ancestors.

    The ancestors matter because Slurm limits the job, and not the task within it.
    """
    paths = {}
    for line in (proc / "self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in (proc / "self/mountinfo").read_text().splitlines():
        fields = line.split()
        root, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1]
        if kind in paths and (kind == "cgroup2" or "memory" in options.split(",")):
            # A container may have only its own part of the tree mounted.
            inside = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else Path()
            for folder in (inside, *inside.parents):
                yield mount / folder, _CGROUP_FILES[kind]


def _bytes_left_in(folder: Path, files: _CgroupFiles) -> int:
    """Return the bytes left in a cgroup: its limit less its usage, not counting the page cache.

    The kernel can drop cached files when memory is needed.
    """
    limit, used = int((folder / files.limit).read_text()), 0
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(counts.get(name, 0)) for name in files.cached)
        used = max(0, int((folder / files.usage).read_text()) - cached)
    return max(0, limit - used)
