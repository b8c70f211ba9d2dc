"""Reading survival outcomes: times, event indicators, times of entry and strata."""

import re
from datetime import timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._input.matrices import is_missing_value
from hsreg._input.names import row_number
from hsreg._input.vectors import as_codes, as_column, as_vector
from hsreg._util.typing import Floats

# The record for one row of a survival outcome. The row is at risk after its entry, up to and
# including its time.
SURVIVAL = np.dtype([("time", float), ("event", float), ("entry", float), ("stratum", np.intp)])

_ACCEPTED_FORMS = (
    "Pass a structured array or a frame with the columns 'time' and 'event', where event is true "
    "or 1 if it was seen and false or 0 if the row was censored."
)
_EVENT_NAMES = {"event", "status", "dead", "death", "observed"}
# In a column with one of these names, true means that no event was seen. CNSR is the usual name in
# clinical trials' data.
_CENSORING_NAME = re.compile(
    r"(?<!un)(?<!not_)(?<!not )(?<!non_)censored|cnsr|alive|living|surviv(ed|or)"
)
# These names may mean either an event or censoring. Plain "cens" is accepted, since R's data sets
# mark an event by it, but the longer forms are used both ways.
_AMBIGUOUS_NAME = re.compile(r"censor(?!ed)|cens[^o]|.cens$")
# Times that agree to half the digits of a double are tied, as they are in R's coxph.
_TIE_TOLERANCE = np.finfo(float).eps ** 0.5
# A difference of two dates has the rounding error of the dates, however small it is itself. This
# share of the median time covers dates that are thousands of times as large.
_LEAST_TIE_TOLERANCE = 1e-12


def rounding_errors(times: Floats) -> Floats:
    """Return how far rounding may have moved each of some distinct, finite times.

    The tolerance follows each time's own size, so times that span many orders of magnitude stay
    apart. It is bounded by their range, so that times with a distant origin do too.
    """
    if not len(times):
        return times
    sizes = np.abs(times)
    relative = _TIE_TOLERANCE * np.minimum(sizes, np.ptp(times))
    return np.asarray(relative + _LEAST_TIE_TOLERANCE * np.median(sizes))


def _with_ties_restored(times: Floats) -> Floats:
    """Give times that differ only by rounding error the least of their values, or else zero."""
    out, is_finite = times.copy(), np.isfinite(times)
    distinct, places = np.unique(times[is_finite], return_inverse=True)
    errors = rounding_errors(distinct)
    distinct[np.abs(distinct) <= errors] = 0
    is_new = np.diff(distinct, prepend=-np.inf) > errors
    out[is_finite] = distinct[is_new][np.cumsum(is_new) - 1][places]
    return out


def as_days(values: ArrayLike, name: str, n_rows: int) -> Floats:
    """Return times as floats of shape (row,). Durations become days, and numbers are unchanged."""
    column = as_column(values, name, n_rows)
    if column.dtype.kind == "O" and any(isinstance(value, timedelta) for value in column):
        column = np.array(
            [None if is_missing_value(value) else value for value in column], "m8[us]"
        )
    if column.dtype.kind == "M":
        raise ValueError(f"{name} holds dates. Subtract each row's date of origin from them.")
    if column.dtype.kind == "m":
        column = column / np.timedelta64(1, "D")
    return as_vector(column, name, n_rows)


def as_survival(y: Any, n_rows: int) -> NDArray[Any]:
    """Return `SURVIVAL` records from two columns, the time and the event, in either order.

    Every row is at risk from the start, and all are in one stratum.
    """
    if getattr(y, "dtype", None) == SURVIVAL and y.shape == (n_rows,):
        return np.asarray(y)
    columns = _two_columns(y)
    values = [as_days(column, f"y's column {name!r}", n_rows) for name, column in columns.items()]
    event = _which_is_event(columns, values)
    # In scikit-survival's layout a boolean first field is the event, whatever it is called.
    has_sksurv_layout = isinstance(y, np.ndarray) and bool(y.dtype.names) and y.dtype[0].kind == "b"
    event_name = str(list(columns)[event])
    if _CENSORING_NAME.search(event_name.lower()) or (
        _AMBIGUOUS_NAME.search(event_name.lower()) and not has_sksurv_layout
    ):
        raise ValueError(
            f"y's column {event_name!r} may mean either an event or the lack of one. "
            f"{_ACCEPTED_FORMS}"
        )
    response = np.zeros(n_rows, SURVIVAL)
    response["event"] = values[event]
    response["time"] = _with_ties_restored(values[1 - event])
    response["entry"] = -np.inf
    if len(negative := np.flatnonzero(response["time"] < 0)):
        raise ValueError(
            f"y has a negative time at row {row_number(negative[0])}. Correct that row."
        )
    return response


def with_strata_and_entry(
    response: NDArray[Any], strata: ArrayLike | None, entry: ArrayLike | None
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Return a copy of the records with these strata and times of entry, and the strata's labels.

    The labels are None if there are no strata.
    """
    response, labels = response.copy(), None
    if strata is not None:
        labels, response["stratum"] = as_codes(strata, "strata", len(response))
    if entry is not None:
        starts = as_days(entry, "entry", len(response))
        response["time"], starts = _with_ties_restored(np.array([response["time"], starts]))
        # An entry of zero means "from the start", so that a row whose time is zero is still at
        # risk.
        response["entry"] = np.where(starts == 0, -np.inf, starts)
        if len(late := np.flatnonzero(response["entry"] >= response["time"])):
            raise ValueError(
                f"entry is not before the time at row {row_number(late[0])}, which is thus never "
                "at risk. Drop it."
            )
    return response, labels


def _two_columns(y: Any) -> dict[Any, NDArray[Any]]:
    """Return y's two columns by their names, or by their positions if they have none."""
    if y is None:
        raise ValueError(
            f"This estimator requires y to be passed, but the target y is None. {_ACCEPTED_FORMS}"
        )
    if nw.dependencies.is_into_dataframe(y):
        columns = {c.name: c.to_numpy() for c in nw.from_native(y, eager_only=True).iter_columns()}
    elif (array := np.asarray(y)).dtype.names:
        columns = {name: array[name] for name in array.dtype.names}
    else:
        columns = dict(enumerate(array.T)) if array.ndim == 2 else {0: array}
    if len(columns) != 2:
        more = " Times of entry go to fit's `entry`." if len(columns) == 3 else ""
        raise ValueError(
            f"y needs a time and an event, but has {len(columns)} columns. {_ACCEPTED_FORMS}{more}"
        )
    return columns


def _which_is_event(columns: dict[Any, NDArray[Any]], values: list[NDArray[Any]]) -> int:
    """Return 0 or 1: which of the two columns is the event indicator.

    `columns` has them as given and `values` as floats. The first clue that singles out one column
    decides: an event's usual name, any name but "time", a boolean type, or only zeros and ones.
    """
    names = [str(name).strip().lower() for name in columns]
    is_binary = [bool(np.isin(column, (0, 1)).all()) for column in values]
    clues = (
        [name in _EVENT_NAMES for name in names],
        [name != "time" for name in names],
        [column.dtype.kind == "b" for column in columns.values()],
        is_binary,
    )
    event = next((clue.index(True) for clue in clues if sum(clue) == 1), None)
    if event is None and all(is_binary):
        raise ValueError(
            f"Both columns of y hold only 0 and 1, so either could be the event. {_ACCEPTED_FORMS}"
        )
    if event is None or not is_binary[event]:
        codes = min((np.unique(v) for v in (values if event is None else [values[event]])), key=len)
        shown = ", ".join(f"{code:g}" for code in codes[:4])
        if len(codes) > 4:
            shown += ", ..."
        raise ValueError(
            f"y has no column of 0 and 1 for the event; it has {shown}. Recode it, as in status == "
            f"2. {_ACCEPTED_FORMS}"
        )
    return event
