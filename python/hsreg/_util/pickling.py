"""Pickles that name a class by its public path, so that private modules are free to move."""

from importlib import import_module
from typing import Any, SupportsIndex


def reduce_by_public_name(self: object, protocol: SupportsIndex) -> Any:
    """`__reduce_ex__` for a class that `hsreg` or its packages export from a private module."""
    reduced = object.__reduce_ex__(self, max(2, int(protocol)))
    package = type(self).__module__.partition("._")[0]
    name = type(self).__qualname__
    is_ours = package.partition(".")[0] == "hsreg"
    if not is_ours or getattr(import_module(package), name, None) is not type(self):
        return object.__reduce_ex__(self, protocol)  # a user's subclass
    return import_module("hsreg")._blank, (f"{package}:{name}",), *reduced[2:]


class PicklesByPublicName:
    __reduce_ex__ = reduce_by_public_name
