"""Pickles that name a class by its public path, so that private modules are free to move."""

from importlib import import_module
from typing import Any, SupportsIndex


class PicklesByPublicName:
    """For a class that `hsreg` or one of its public packages exports from a private module."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        reduced = super().__reduce_ex__(max(2, int(protocol)))
        package = type(self).__module__.partition("._")[0]
        name = type(self).__qualname__
        is_ours = package.partition(".")[0] == "hsreg"
        if not is_ours or getattr(import_module(package), name, None) is not type(self):
            return super().__reduce_ex__(protocol)  # a user's subclass
        return import_module("hsreg")._blank, (f"{package}:{name}",), *reduced[2:]
