"""Type aliases shared by the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# An array, a nested list, a SciPy sparse matrix or a data frame.
MatrixLike: TypeAlias = Any
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
# Receives the iterations finished so far, and raises to stop the work.
Watcher: TypeAlias = Callable[[int], None]

# Positions of columns. A fit numbers its columns in four ways, each derived from the one before.
# The columns of X as the user passed it. Probabilities and masks have an entry for each.
InputColumns: TypeAlias = Ints
# The input columns with each text column replaced by indicators. ``coef_`` has an entry for each.
EncodedColumns: TypeAlias = Ints
# The encoded columns followed by the spline basis of each column that may be curved.
ExpandedColumns: TypeAlias = Ints
# The expanded columns, each repeated for every linear predictor, as several classes need.
CoreColumns: TypeAlias = Ints
