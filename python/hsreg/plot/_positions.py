"""Where each column of a fit lies on a horizontal axis: by number, or along the genome."""

import numpy as np

from hsreg._posterior.posterior import Posterior
from hsreg._util.arguments import import_optional
from hsreg._util.typing import Floats
from hsreg.plot._axes import Axes, literal

# These are shares of the length of all the chromosomes together.
_GAP, _NARROWEST, _UNPLACED = 0.02, 0.02, 0.1


def place_columns(ax: Axes, posterior: Posterior) -> Floats:
    """Label the horizontal axis, and return each input column's place on it.

    On one chromosome that is a variant's position in base pairs, and several lie end to end.
    Penalised columns without a position, such as covariates, follow. Unpenalised ones get NaN.
    """
    encoding = posterior.columns.encoding
    positions, chromosomes = encoding.positions, encoding.chromosomes
    # PLINK writes 0 for a position that is unknown, and simulators may give all the same one.
    if positions is None or chromosomes is None or len(np.unique(positions[positions > 0])) < 2:
        ax.locator_params(axis="x", integer=True, nbins=6)
        ax.set_xlabel("column")
        return np.arange(posterior.columns.n_input, dtype=float)
    is_placed, places = positions > 0, np.full(len(positions), np.nan)
    names = sorted(set(chromosomes[is_placed].tolist()), key=_natural_order)
    members = [np.flatnonzero(is_placed & (chromosomes == name)) for name in names]
    length = sum(float(np.ptp(positions[own])) for own in members) or 1.0
    if len(names) == 1:
        places[is_placed] = positions[is_placed]
        _label_positions(ax, names[0], places[is_placed])
    else:
        start, middles = 0.0, []
        for number, own in enumerate(members):
            span = float(np.ptp(positions[own]))
            width = max(span, _NARROWEST * length) + _GAP * length
            places[own] = start + (width - span) / 2 + (positions[own] - positions[own].min())
            if number % 2:
                ax.axvspan(start, start + width, fc="0.95", zorder=0)
            middles.append(start + width / 2)
            start += width
        ax.set_xticks(middles, list(map(literal, names)), fontsize="x-small")
        ax.set_xlabel("position, by chromosome")
    if len(others := np.setdiff1d(np.flatnonzero(~is_placed), posterior.unpenalized)):
        start = np.nanmax(places) + _GAP * length
        places[others] = start + _UNPLACED * length * np.linspace(0, 1, len(others) + 2)[1:-1]
        ax.axvline(start, color="0.6", linestyle=":", linewidth=0.8)
        ax.text(start, 1.01, "no position", size="x-small", transform=ax.get_xaxis_transform())
    return places


def _natural_order(chromosome: str) -> tuple[float, str]:
    number = chromosome.removeprefix("chr")
    return int(number) if number.isdecimal() else np.inf, chromosome


def _label_positions(ax: Axes, chromosome: str, positions: Floats) -> None:
    low, high = positions.min(), positions.max()
    unit, name = (1e6, "Mb") if high >= 1e6 else (1, "bp")
    ticker = import_optional("matplotlib.ticker", "hsreg.plot")
    ticks = ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True).tick_values(low, high)
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_xticks(ticks, [f"{tick / unit:,.10g}" for tick in ticks])
    ax.set_xlabel(f"position on chromosome {literal(chromosome)} ({name})")
