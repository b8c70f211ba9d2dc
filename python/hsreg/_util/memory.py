"""Refusing work that cannot fit in memory, before it starts."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_ALWAYS_FITS = 2**26


class _Files(NamedTuple):
    limit: str
    usage: str
    cached: tuple[str, str]  # entries of memory.stat


_FILES = {
    "cgroup": _Files(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    "cgroup2": _Files("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def require_memory(n_bytes: float, purpose: str, remedy: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := _available_bytes()):
        raise MemoryError(
            f"{purpose} needs about {n_bytes / 1e9:.3g} GB, but {available / 1e9:.3g} GB are "
            f"available. {remedy}"
        )


def _available_bytes(proc: Path = Path("/proc")) -> float:
    """The least of the limits that this system reveals."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        words = (proc / "meminfo").read_text().split()
        limits.append(1024 * int(words[words.index("MemAvailable:") + 1]))
    with suppress(OSError, ValueError, IndexError):
        for folder, files in _control_groups(proc):
            with suppress(OSError, ValueError):  # no such file, or a limit of "max"
                limits.append(_room_in(folder, files))
    return min(limits)


def _control_groups(proc: Path) -> Iterator[tuple[Path, _Files]]:
    """This process's memory cgroups and their ancestors: Slurm limits the job, not the task."""
    own = {}
    for line in (proc / "self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in (proc / "self/mountinfo").read_text().splitlines():
        fields = line.split()
        root, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1]
        if kind in own and (kind == "cgroup2" or "memory" in options.split(",")):
            # A container may have only its own part of the tree mounted.
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            for folder in (inside, *inside.parents):
                yield mount / folder, _FILES[kind]


def _room_in(folder: Path, files: _Files) -> int:
    """The limit, less what is in use and cannot be dropped as cached files can."""
    limit, used = int((folder / files.limit).read_text()), 0
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(counts.get(name, 0)) for name in files.cached)
        used = max(0, int((folder / files.usage).read_text()) - cached)
    return max(0, limit - used)
