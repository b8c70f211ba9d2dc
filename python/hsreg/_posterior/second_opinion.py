"""What classical tests and the full regression say of each feature."""

from dataclasses import dataclass

from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats


@dataclass(frozen=True)
class SecondOpinion(Immutable):
    """Each array holds NaN where a figure cannot be had."""

    # For each input column, the p-value of all its coefficients beside the unpenalised columns.
    p_alone: Floats
    # The full regression's estimates and p-values, or None if the rows allow none. Their shape is
    # (class, contrast): each class after the first against the first, or else one row, and the
    # contrasts of `Columns.contrasts`.
    effect_full: Floats | None = None
    p_full: Floats | None = None
