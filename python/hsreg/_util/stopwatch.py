"""Timing the stages of a fit, so that a slowdown can be traced to one of them."""

from time import perf_counter


class Stopwatch:
    """A timer whose `seconds` has the wall time of each finished stage, by name."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = perf_counter()

    def lap(self, stage: str) -> None:
        """Add the time since the last lap, or since the start, to that of `stage`."""
        before, self._last = self._last, perf_counter()
        self.seconds[stage] = self.seconds.get(stage, 0.0) + self._last - before
