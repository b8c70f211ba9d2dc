"""Starts the embedded R, and converts values, warnings and errors between it and Python.

Only rpy2's low-level interface is used, so no converter is registered and none of the user's apply.
"""

import os
import shutil
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

import numpy as np


class RUnavailableError(ImportError):
    """R, rpy2 or an R package is missing."""


class RError(RuntimeError):
    """R raised an error, or cannot be called from here."""


class RWarning(UserWarning):
    """R gave a warning."""


_INSTALL_RPY2 = "Run `pip install rpy2` with R 4.5 or later, or `pip install rpy2==3.5.17` before."


@contextmanager
def _restoring(variable: str) -> Iterator[None]:
    """Restore an environment variable on exit."""
    before = os.environ.get(variable)
    try:
        yield
    finally:
        os.environ.pop(variable, None)
        if before is not None:
            os.environ[variable] = before


@cache
def _start() -> tuple[Any, Any]:
    """Start R, and return rpy2's interface and the function that tasks.R evaluates to."""
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        raise RUnavailableError("R is not installed, or not on PATH. Install R, or set R_HOME.")
    try:
        # rpy2 exports R's library path, under which later subprocesses can load the wrong Python.
        with _restoring("LD_LIBRARY_PATH"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", 'Environment variable ".*" redefined by R')
            interface = import_module("rpy2.rinterface")
            interface.initr()
        return interface, interface.evalr((files("hsreg.r") / "tasks.R").read_text())
    except Exception as error:  # A mismatch between rpy2 and R can raise almost any error.
        raise RUnavailableError(
            f"rpy2 is missing or cannot start R ({error}). {_INSTALL_RPY2}"
        ) from error


def interface() -> Any:
    """The module rpy2.rinterface, with R started."""
    if threading.current_thread() is not threading.main_thread():
        raise RError(
            "R can be called only from the main thread. Run this there, or in worker processes "
            "(joblib's default backend)."
        )
    return _start()[0]


def run(task: str, **inputs: Any) -> Any:
    """Run one of the tasks in tasks.R."""
    interface()
    outcome = to_python(_start()[1](to_r(task), to_r(inputs)))
    for message in outcome["warnings"]:
        warnings.warn(f"R: {message}", RWarning, stacklevel=3)
    if "error" in outcome:
        raise RError(f"R: {outcome['error'][0].strip()}")
    return outcome["value"]


def describe(package: str) -> dict[str, list[str]]:
    """A package's "version", R's ("r"), and the "arguments" of its fitting functions."""
    if (description := run("describe", package=package)) is None:
        raise RUnavailableError(
            f'The R package {package} is not installed. In R, run install.packages("{package}").'
        )
    return description


def is_available(package: str = "glmnet") -> bool:
    """Whether R, rpy2 and the named R package are all installed."""
    try:
        describe(package)
    except RUnavailableError:
        return False
    return True


def to_r(value: Any) -> Any:
    """Convert None, a dict, or an array of numbers, booleans or text to its R counterpart."""
    r = interface()
    if value is None:
        return r.NULL
    if isinstance(value, dict):
        items = r.ListSexpVector([to_r(item) for item in value.values()])
        return r.baseenv["names<-"](items, r.StrSexpVector(list(value)))
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind == "U":
        return r.StrSexpVector(flat.tolist())
    if array.dtype.kind == "b":
        return r.BoolSexpVector(flat.tolist())
    if array.dtype.kind not in "fiu":
        raise ValueError(f"Only numbers, booleans, text and arrays of them go to R; got {value!r}.")
    vector = r.FloatSexpVector.from_memoryview(np.asarray(flat, dtype=float).data)
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def to_python(value: Any) -> Any:
    """Named lists become dicts, text becomes a list, and numbers become an array."""
    r = interface()
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.VECSXP:
        return dict(zip(value.names, map(to_python, value), strict=True))
    if value.typeof == r.RTYPES.STRSXP:
        return list(value)
    numbers = r.baseenv["as.double"](value)
    array = np.array(numbers.memoryview()) if len(numbers) else np.empty(0)
    shape = to_python(r.baseenv["dim"](value)) if "dim" in tuple(value.list_attrs()) else None
    return array if shape is None else array.reshape(shape.astype(int), order="F")
