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
    # In that shape, the standard errors and degrees of freedom by which a contradiction is judged.
    # Unlike those behind `p_full`, they allow for few rows or clusters.
    cautious_error: Floats | None = None
    cautious_dof: Floats | None = None
    attenuation: float = 1.0  # The factor on the fit's effects when its groups are averaged over.
