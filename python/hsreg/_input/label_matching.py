"""Finding the labels of new rows among a fit's, though their types or time units may differ."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._util.typing import Ints


def label_positions(fitted: NDArray[Any], asked: NDArray[Any]) -> Ints:
    """Return the position of each `asked` label among the `fitted` ones, or minus one.

    Text is compared with text as it is. Beside other labels it is read as a number or a date, since
    another reader of the same file may have made those of it.
    """
    parses = isinstance(fitted[0], str | bytes) != isinstance(asked[0], str | bytes)
    positions = {_key(label, parses): position for position, label in enumerate(fitted)}
    return np.array([positions.get(_key(label, parses), -1) for label in asked], np.intp)


def _key(label: Any, parses_text: bool) -> Any:
    """Return a hashable value that is the same for equal labels."""
    if isinstance(label, bytes):
        label = label.decode(errors="surrogateescape")
    if isinstance(label, str):
        return _parsed(label) if parses_text else label
    if isinstance(label, date | timedelta | np.datetime64 | np.timedelta64):
        return _time_key(label)
    if isinstance(label, float | np.floating):
        # The shortest digits of 0.1 are the same in single and in double precision.
        return int(label) if float(label).is_integer() else Decimal(str(label))
    return label.item() if isinstance(label, np.generic) else label


def _parsed(text: str) -> Any:
    with suppress(InvalidOperation):
        if (number := Decimal(text)).is_finite():
            return number
    with suppress(ValueError):
        return _time_key(datetime.fromisoformat(text))
    return {"true": True, "false": False}.get(text.lower(), text)


def _time_key(time: Any) -> tuple[str, int]:
    """Return the kind of a date or a duration, and its nanoseconds. Time zones become UTC."""
    if hasattr(time, "to_numpy"):  # pandas's own types have nanoseconds, which Python's lack.
        time = time.to_numpy()
    elif isinstance(time, datetime) and time.tzinfo is not None:
        time = time.astimezone(UTC).replace(tzinfo=None)
    is_duration = isinstance(time, timedelta | np.timedelta64)
    value = np.asarray(time, "m8" if is_duration else "M8")
    # Nanoseconds alone would overflow for a date that is centuries away.
    seconds = value.astype(f"{value.dtype.kind}8[s]")
    rest = (value - seconds).astype("m8[ns]")
    return value.dtype.kind, 10**9 * int(seconds.astype(np.int64)) + int(rest.astype(np.int64))
