"""Values between R and Python, with no help from reticulate's conversion of arrays.

R sends a vector as its address, which stays valid for the length of one call. It gets arrays back
as bytes.
"""

import ctypes
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.frames import Table, TermColumns, TextColumn, text_column

_C_TYPES: dict[str, Any] = {"double": ctypes.c_double, "integer": ctypes.c_int}


def from_r(value: Any) -> Any:
    """Undo the R package's `to_python`."""
    if isinstance(value, list):
        return [from_r(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("r_type") in _C_TYPES:
        return _view(value)
    parts = {name: from_r(item) for name, item in value.items()}
    match parts.pop("r_type", None):
        case "sparse":
            stored = parts["values"], parts["rows"], parts["starts"]
            return sparse.csc_array(stored, shape=tuple(parts["shape"].tolist()))
        case "factor":
            return np.array([*parts["levels"], None], object)[parts["codes"]]
        case "survival":
            return np.rec.fromarrays(
                [parts["time"], parts["event"]], [("time", float), ("event", float)]
            )
        case "table":
            names = np.array(parts["names"], object)
            text = {part["place"]: _text(names[part["place"]], part) for part in parts["text"]}
            terms = {part.pop("place"): TermColumns(**part) for part in parts.get("terms", ())}
            return Table(parts["numbers"], text, names, terms)
    return parts


def _text(name: str, part: dict[str, Any]) -> TextColumn:
    """Return a text column with its levels in R's order, which depends on the locale."""
    column = text_column(name, part["levels"], part["codes"], is_declared=True)
    return replace(column, is_declared=part["is_declared"])


def _view(vector: dict[str, Any]) -> NDArray[Any]:
    shape = [int(size) for size in vector["shape"]]
    kind = _C_TYPES[vector["r_type"]]
    if not (size := int(np.prod(shape))):
        return np.empty(shape, kind)
    flat = np.frombuffer((kind * size).from_address(int(vector["address"], 16)), kind)
    flat.flags.writeable = False
    array = flat.reshape(shape, order="F")
    # A fit may keep a vector, which must then outlive R's. None keeps X.
    return array if vector["in_place"] else array.copy()


def to_r(value: Any) -> Any:
    """For the R package's `from_python`."""
    if isinstance(value, dict):
        return {name: to_r(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_r(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.kind in "OU":
        return {"r_type": "character", "values": [str(item) for item in value.tolist()]}
    r_type = {"b": "logical", "i": "integer", "u": "integer"}.get(value.dtype.kind, "double")
    data = value.astype(np.float64 if r_type == "double" else np.int32, copy=False)
    return {"r_type": r_type, "shape": list(value.shape), "bytes": bytearray(data.tobytes("F"))}
