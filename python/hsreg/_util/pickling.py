"""Pickles that name a class by its public path, so that private modules are free to move."""

from importlib import import_module
from typing import Any, SupportsIndex


def reduce_by_public_name(self: object, protocol: SupportsIndex) -> Any:
    """Serve as `__reduce_ex__` for a class that is defined in a private module and exported."""
    reduced = object.__reduce_ex__(self, max(2, int(protocol)))
    package = type(self).__module__.partition("._")[0]
    name = type(self).__qualname__
    is_ours = package.partition(".")[0] == "hsreg"
    if not is_ours or getattr(import_module(package), name, None) is not type(self):
        # The class is not exported, as with a user's subclass, so it is pickled in the usual way.
        return object.__reduce_ex__(self, protocol)
    return import_module("hsreg")._blank, (f"{package}:{name}",), *reduced[2:]


class PicklesByPublicName:
    """A mixin whose subclasses are pickled under their public names."""

    __reduce_ex__ = reduce_by_public_name
