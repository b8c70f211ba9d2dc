"""A base for frozen dataclasses whose arrays cannot be written either."""

import numpy as np


class Immutable:
    """Replaces each array field by a read-only view of it. The array passed in stays writable."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)
