"""Estimates as text, with no digit beyond the first that their Monte Carlo error could change."""

import numpy as np

from hsreg._util.typing import Floats

MISSING = "-"
MAX_EXPONENT = 700  # The exponential of a number over 709 overflows a double.
_MOST_DIGITS = 6  # An estimate with hardly any error still gets no more significant digits.


def format_estimate(value: float, error: float) -> str:
    """Round a value at the leading digit of its error."""
    if np.isnan(value):
        return MISSING
    if np.isinf(value) or not (size := max(abs(value), error)):
        return f"{value + 0:g}"
    leading = int(np.floor(np.log10(size)))
    last = leading + 1 - _MOST_DIGITS
    if error > 0:
        last = max(last, int(np.floor(np.log10(error))))
    if not -5 <= leading < 7:
        return f"{value:.{leading - last}e}"
    return f"{round(value, -last) + 0:,.{max(-last, 0)}f}"


def format_ratio(log: float, error: float) -> str:
    """Return exp(log). The logarithm's `error` is relative, and sets the significant digits."""
    if np.isnan(log):
        return MISSING
    digits = max(2, -np.floor(np.log10(error))) if error > 0 else _MOST_DIGITS
    ratio = np.exp(np.clip(log, -MAX_EXPONENT, MAX_EXPONENT))
    return format_estimate(ratio, 2 * 10.0 ** (np.floor(np.log10(ratio)) + 1 - digits))


def format_probability(probability: float, error: float = 0.0) -> str:
    if error >= 0.1:
        return f"{probability:.1f}"
    return "<0.01" if probability < 0.005 else f"{probability:.2f}"


def format_p_value(p: float) -> str:
    if np.isnan(p):
        return MISSING
    if p < 1e-300:
        return "<1e-300"
    return f"{p:.0e}" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def effect_cells(
    quantiles: Floats, error: float, level: float, ratio_name: str | None
) -> dict[str, str]:
    """Return a table row's cells, from an estimate and the two ends of its interval."""
    is_known = not np.isnan(quantiles[0])
    median, low, high = (format_estimate(value, error) for value in quantiles)
    cells = {"effect": median, interval_name(level): f"{low} to {high}" if is_known else MISSING}
    if ratio_name is not None:
        median, low, high = (format_ratio(value, error) for value in quantiles)
        cells[ratio_name] = f"{median} ({low} to {high})" if is_known else MISSING
    return cells


def interval_name(level: float) -> str:
    return f"{100 * level:g}% interval"
