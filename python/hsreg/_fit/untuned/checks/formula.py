"""Notes on the coding of a formula's terms, in which their effects are reported."""

import numpy as np

from hsreg._fit.least_squares import standardised
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.names import listed
from hsreg._util.notices import Note

_FAR_FROM_DATA = 3  # In sds from a column's mean. Hardly any row lies so far out.


def notes_on_formula(fit: OutcomeFit) -> list[Note]:
    if (basis := fit.task.basis) is None:
        return []
    columns, encoding, notes = fit.task.columns, fit.task.columns.encoding, []
    if len(basis.aliased):
        text = (
            "Left at zero, as combinations of the other columns of their terms and main effects: "
            f"{listed(fit.task.model.names, basis.aliased)}. That happens when no row has some "
            "combination of levels. The other effects of those terms, and predictions for such a "
            "combination, then depend on the coding."
        )
        notes.append(Note("aliased_columns", text))
    numbers = np.setdiff1d(encoding.margins, [*encoding.factors, *encoding.terms]).astype(np.intp)
    values, weights = basis.columns[:, encoding.columns_of(numbers)], fit.noise.study.given.weights
    shares = weights / weights.sum()
    is_far = np.abs(shares @ values) > _FAR_FROM_DATA * standardised(values, shares, True)[1]
    if len(far := numbers[is_far & (values != 0).all(axis=0)]):
        text = (
            f"Zero is far from the data in {listed(columns.names, far)}. A main effect that "
            "interacts with one of these is reported at that zero, where its interval may be wide "
            "and its sign odd. Centre them for effects at their means. No probability will change."
        )
        notes.append(Note("far_zero", text))
    return notes
