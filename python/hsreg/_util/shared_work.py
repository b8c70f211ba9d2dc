"""A memory of work that depends on X alone, which the fits of a scan share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")
Key = Sequence[Any]  # Two keys match if all of their parts are equal as arrays.


class SharedWork:
    """The last result of each kind of work. Threads may share it, and it is pickled empty."""

    def __init__(self) -> None:
        self.last: dict[str, tuple[Key, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedWork, ()

    @contextmanager
    def in_use(self, subset: Key) -> Iterator[None]:
        """Share work among the fits in this context. `subset` tells which part of X they have."""
        token = _active.set((self, subset))
        try:
            yield
        finally:
            _active.reset(token)


_active: ContextVar[tuple[SharedWork, Key] | None] = ContextVar("shared_work", default=None)


class Memo(Generic[Value]):
    """One result, whose `value` is None unless an earlier fit kept it under the same key.

    Outside a scan nothing is kept, and `key` is not called. Nothing may modify a kept value.
    """

    def __init__(self, kind: str, key: Callable[[], Key]) -> None:
        self.value: Value | None = None
        self._kind, self._active = kind, _active.get()
        if self._active is None:
            return
        work, subset = self._active
        self._key = (*subset, *key())
        if (last := work.last.get(kind)) and all(map(np.array_equal, last[0], self._key)):
            self.value = last[1]

    def keep(self, value: Value) -> Value:
        if self._active is not None:
            self._active[0].last[self._kind] = self._key, value
        return value


def shared(kind: str, key: Callable[[], Key], compute: Callable[[], Value]) -> Value:
    """Return the result that an earlier fit kept under this key, or else compute and keep it."""
    memo = Memo[Value](kind, key)
    return memo.keep(compute()) if memo.value is None else memo.value
