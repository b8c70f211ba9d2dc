"""What every fitted estimator keeps of the data that it was fitted to."""

from dataclasses import dataclass, field

import numpy as np

from hsreg._util.immutable import Immutable
from hsreg._util.notices import Note
from hsreg._util.typing import EncodedColumns


@dataclass(frozen=True)
class Training(Immutable):
    n_samples: float = 0.0  # The sum of the weights.
    # The unpenalised columns that were fitted, which leaves out any that earlier ones span.
    unpenalized: EncodedColumns = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    notes: tuple[Note, ...] = ()  # Those that needed the data.
    # Predictions and scores warn if the fit had one of these and they are not given it.
    has_offset: bool = False
    has_strata: bool = False
    has_entry: bool = False
