"""A benchmark's tables and measures, as Markdown for the terminal and for the manual."""

import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsreg
from hsreg.r import _session

DOCS = Path(__file__).parents[1] / "docs"


class Report:
    def __init__(self, name: str) -> None:
        self._name = name
        self._tables: list[str] = []
        self._measures: list[dict[str, Any]] = []
        self._versions: list[str] = []
        self.failures: list[str] = []
        self.figures: dict[str, Any] = {}
        print(f"\n## {name}\n", flush=True)

    def has_r(self, package: str) -> bool:
        """Whether this peer can run. The report says which version did, or that none could."""
        found = hsreg.r.is_available(package)
        self._versions.append(
            f"{package} {_session.describe(package)['version'][0] if found else 'not installed'}"
        )
        return found

    def uses(self, distribution: str) -> None:
        self._versions.append(f"{distribution} {version(distribution)}")

    def table(self, title: str, rows: Sequence[dict[str, Any]]) -> None:
        self._tables.append(f"{title}\n\n{_markdown(rows)}")
        print(self._tables[-1], end="\n\n", flush=True)

    def frame(self, title: str, table: pd.DataFrame, index: str = "Scenario") -> None:
        self.table(title, table.rename_axis(index).reset_index().to_dict("records"))

    def measure(self, what: str, value: float) -> None:
        self._measures.append({"Measure": what, "Value": value})

    def check(self, holds: bool, claim: str) -> None:
        """A test that is too long for the test suite. The run goes on, and fails at its end."""
        if not holds:
            self.failures.append(f"{self._name}: {claim}")

    def _closing(self) -> list[str]:
        peers = f" Peers: {', '.join(self._versions)}." * bool(self._versions)
        setting = f"Measured with hsreg {hsreg.__version__} on {_processor()}.{peers}"
        return [*([_markdown(self._measures)] if self._measures else []), setting]

    def finish(self) -> None:
        print(*self._closing(), sep="\n\n", flush=True)

    def record(self) -> None:
        """Replace the section's region in the manual, and save its figures."""
        if not self._tables:  # a skipped section keeps its last record
            return
        page, name = page_of(self._name), self._name
        text = "\n\n".join([f"<!-- {name} -->", *self._tables, *self._closing(), "<!-- end -->"])
        page.write_text(_region(name).sub(lambda _: text, page.read_text()))
        for file_name, figure in self.figures.items():
            figure.savefig(DOCS / "figures" / file_name, dpi=110)


def page_of(name: str) -> Path:
    """Return the page of docs/benchmarks that holds this section's one region."""
    folder = DOCS / "benchmarks"
    pages = [
        page
        for page in sorted(folder.glob("*.md"))
        for _ in _region(name).finditer(page.read_text())
    ]
    if not pages:
        raise LookupError(
            f"No page in {folder} has a region for the section {name!r}. Add the lines "
            f"<!-- {name} --> and <!-- end --> where its tables belong."
        )
    if len(pages) > 1:
        names = ", ".join(page.name for page in pages)
        raise LookupError(f"The section {name!r} has several regions, in {names}. Keep only one.")
    return pages[0]


def _region(name: str) -> re.Pattern[str]:
    """A region holds no other marker, so one that lacks its end cannot swallow the next."""
    return re.compile(f"<!-- {name} -->(?:(?!<!--).)*<!-- end -->", re.S)


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return re.sub(r"\((R|TM)\)", "", found[1])
    return platform.processor() or platform.machine()


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _markdown(rows: Sequence[dict[str, Any]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([_cell(r.get(n, "-")) for n in names] for r in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
