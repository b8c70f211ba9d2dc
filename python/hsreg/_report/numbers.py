"""Effects, intervals and ratios as text."""

import numpy as np

from hsreg._util.typing import Floats


def effect_cells(quantiles: Floats, ratio_name: str | None) -> dict[str, str]:
    """Return a table row's cells, from an interval's lower end, an estimate and the upper end."""
    low, median, high = map(format_effect, quantiles)
    cells = {"effect": median, "95% interval": f"{low} to {high}"}
    if ratio_name is not None:
        low, median, high = format_ratios(quantiles)
        cells[ratio_name] = f"{median} ({low} to {high})"
    return cells


def format_effect(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0:.3g}"


def format_ratios(logs: Floats) -> list[str]:
    """Return exp(logs) with enough digits to tell each from one, as a small unit's effect needs."""
    digits = 3 + int(np.clip(-np.log10(np.abs(logs).max() + 1e-300), 0, 5))
    return [f"{np.exp(min(value, 700)):.{digits}g}" for value in logs]
