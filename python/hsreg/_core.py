"""The C++ core: the fastest build that this processor runs, or the one that HSREG_CORE names."""

import copyreg
import os
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from hsreg._cpu import has_avx2

_usable = [
    name
    for name in (("avx2", "baseline") if has_avx2() else ("baseline",))
    if find_spec(f"hsreg._core_{name}")
]
build = os.environ.get("HSREG_CORE") or next(iter(_usable), "baseline")
if build not in _usable:
    raise ImportError(
        f"hsreg has no core named {build!r} that runs on this processor (it has {_usable}). "
        "Unset HSREG_CORE, or reinstall hsreg."
    )
_extension = import_module(f"hsreg._core_{build}")
globals().update({name: item for name, item in vars(_extension).items() if name[0] != "_"})


def _rebuild(name: str, fields: dict[str, Any]) -> Any:
    return getattr(_extension, name)(**fields)


def _by_fields(struct: Any) -> tuple[Any, ...]:
    """Structs go to workers by name, since a worker may run another build."""
    return _rebuild, (type(struct).__name__, {f: getattr(struct, f) for f in struct.fields})


for _kind in vars(_extension).values():
    if hasattr(_kind, "fields"):
        copyreg.pickle(_kind, _by_fields)
    elif hasattr(_kind, "__members__"):
        copyreg.pickle(_kind, lambda item: (_rebuild, (type(item).__name__, {"value": int(item)})))
