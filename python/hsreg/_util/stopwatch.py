"""The time of each stage of a fit, so that a slowdown shows where it is."""

from time import perf_counter


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = perf_counter()

    def lap(self, stage: str) -> None:
        before, self._last = self._last, perf_counter()
        self.seconds[stage] = self._last - before
