"""Reading `order`, the time of each row."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._input.names import row_number
from hsreg._input.vectors import as_column, as_vector, unusable_rows
from hsreg._util.typing import Floats, Ints


def as_times(order: ArrayLike, n_rows: int) -> Floats:
    """Return the times as floats of shape (row,).

    Numbers are unchanged. Dates, durations and periods are counted from the earliest, in a unit
    that depends on their type.
    """
    column = as_column(order, "order", n_rows)
    if column.dtype.kind == "O" and any(map(_is_date, column)):
        column = np.array([_as_datetime(value) for value in column])
    if column.dtype.kind in "OUS" and any(isinstance(value, str) for value in column.tolist()):
        raise ValueError(
            "order holds text. Pass numbers or dates: convert it with pandas.to_datetime, say."
        )
    if column.dtype.kind not in "mM":
        return as_vector(column, "order", n_rows)
    if len(missing := np.flatnonzero(np.isnat(column))):
        raise unusable_rows("order", "a missing date", missing)
    return (column - column.min()).astype(np.int64).astype(float)


def _is_date(value: Any) -> bool:
    """Return whether a value is a date, a period or a duration."""
    return hasattr(value, "year") or hasattr(value, "total_seconds")


def _as_datetime(value: Any) -> Any:
    """Return a date, duration or period as a timedelta64 from its origin, or NaT if missing."""
    if value is None or value != value:
        return np.timedelta64("NaT", "us")
    if hasattr(value, "total_seconds"):
        seconds = value.total_seconds()
    elif hasattr(value, "ordinal"):  # It is a pandas period.
        seconds = value.ordinal
    elif getattr(value, "tzinfo", None) is not None:
        seconds = value.timestamp()
    else:
        return np.datetime64(value, "us") - np.datetime64(0, "us")
    return np.timedelta64(round(1e6 * seconds), "us")


def steps_in_time(times: Floats, series: Ints, used: Ints) -> tuple[Ints, Floats]:
    """Return each row's predecessor in its series, and the time since that predecessor.

    `series` has each row's series, and only the rows in `used` take part. Both results have shape
    (row,). The intervals are in units of their median. A row without a predecessor gets itself, and
    an interval of one.
    """
    previous, intervals = np.arange(len(times)), np.ones(len(times))
    rows = used[np.lexsort((times[used], series[used]))]
    is_same_series = series[rows[1:]] == series[rows[:-1]]
    later, earlier = rows[1:][is_same_series], rows[:-1][is_same_series]
    steps = times[later] - times[earlier]
    if len(tied := np.flatnonzero(steps == 0)):
        raise ValueError(
            f"Rows {row_number(earlier[tied[0]])} and {row_number(later[tied[0]])} have the same "
            "order, in one series. If they belong to different subjects, pass groups; otherwise "
            "combine them, or give each its own time."
        )
    if len(steps):
        previous[later] = earlier
        # Ratios that are nearly whole are rounded, so that equal steps such as 0.1 stay equal.
        ratios = steps / np.quantile(steps, 0.5, method="lower")
        intervals[later] = np.where(
            np.abs(ratios - ratios.round()) < 1e-6 * ratios, ratios.round(), ratios
        )
    return previous, intervals
