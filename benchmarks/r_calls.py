"""Calling the peers that are written in R."""

from typing import Any

from hsreg.r import _session


def call_r(function: str, /, *arguments: Any, **named: Any) -> Any:
    """Call the R function that this code defines, converting its arguments and its result."""
    in_r = {name: _session.to_r(value) for name, value in named.items()}
    result = _session.interface().evalr(function)(*map(_session.to_r, arguments), **in_r)
    return _session.to_python(result)
