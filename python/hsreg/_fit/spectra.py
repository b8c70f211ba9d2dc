"""The eigendecomposition behind the background, which many fits to one X can share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy.linalg import eigh

from hsreg._util.typing import Floats

Spectrum = tuple[Floats, Floats]  # The eigenvalues in increasing order, and the vectors as columns.


def _spectrum_of(lower: Floats) -> Spectrum:
    """SciPy's LAPACK is many times faster at this than Eigen, so the core calls back for it."""
    values, vectors = eigh(lower, driver="evd", overwrite_a=True)
    return values, vectors


_solver: ContextVar[Callable[[Floats], Spectrum]] = ContextVar("solver", default=_spectrum_of)


def eigensolver() -> Callable[[Floats], Spectrum]:
    """Return the function that decomposes a symmetric matrix, given its lower triangle."""
    return _solver.get()


class LastSpectrum:
    """A memory of the last decomposition. Threads may share it, and it is pickled empty."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Spectrum] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LastSpectrum, ()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within this context, a fit that meets the same matrix again does not decompose it."""
        token = _solver.set(self._solve)
        try:
            yield
        finally:
            _solver.reset(token)

    def _solve(self, lower: Floats) -> Spectrum:
        if (last := self._last) is None or not np.array_equal(last[0], lower):
            last = self._last = lower.copy(), _spectrum_of(lower)
        return last[1]
