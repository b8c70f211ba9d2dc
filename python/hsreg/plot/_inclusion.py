"""How sure a fit is of each column."""

from typing import Any

import numpy as np

from hsreg._input.names import name_of
from hsreg._util.typing import Floats, Ints
from hsreg.plot._axes import Axes, axes_for, legend, literal, require

_COLOURS = [f"C{number}" for number in range(10) if number != 7]  # C7 is grey
_MARKERS = "osD^v"
_MOST_IN_LEGEND = 14
_MOST_NAMED = 8
_LONGEST_NAME = 22


def inclusion(model: Any, ax: Axes = None) -> Axes:
    """Each column's inclusion probability, with a colour for each 95% credible set.

    The legend lists the sets. The likeliest columns above one half that are in no set are named.
    """
    require(model, "credible_sets", "an untuned estimator, such as HorseshoeRegression")
    sets, probability = model.credible_sets(), model.inclusion_probability_
    ax, is_other = axes_for(ax), np.ones(len(probability), bool)
    is_other[model._unpenalized] = False
    for number, found in enumerate(sets):
        is_other[found.indices] = False
        more = f" + {len(found.indices) - 1}" * (len(found.indices) > 1)
        label = _short(found.features[0]) + more if number < _MOST_IN_LEGEND else None
        turn, colour = divmod(number, len(_COLOURS))
        style = {"color": _COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)]}
        ax.plot(
            found.indices, probability[found.indices], ls="", ms=6, zorder=3, gid=label, **style
        )
    if len(model._unpenalized):
        ax.plot(
            model._unpenalized,
            probability[model._unpenalized],
            "kx",
            markersize=5,
            gid="unpenalized",
        )
    others = np.flatnonzero(is_other)
    ax.plot(
        others, probability[others], ".", color="0.55", markersize=4, rasterized=len(others) > 2000
    )
    ax.vlines(
        tall := np.flatnonzero(probability > 0.02),
        0,
        probability[tall],
        color="0.88",
        lw=0.7,
        zorder=1,
    )
    _name_likeliest(ax, model, others[probability[others] > 0.5], probability)
    if sets or len(model._unpenalized):
        cut = f"{_MOST_IN_LEGEND} of {len(sets)} " * (len(sets) > _MOST_IN_LEGEND)
        legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title=f"{cut}credible sets")
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.set(xlabel="column", ylabel="inclusion probability", ylim=(-0.03, 1.08))
    return ax


def _short(name: str) -> str:
    return literal(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")


def _name_likeliest(ax: Axes, model: Any, columns: Ints, probability: Floats) -> None:
    """A name is left out where it would run into an earlier one."""
    named: list[int] = []
    for j in columns[np.argsort(-probability[columns], kind="stable")].tolist():
        is_near = (
            abs(j - k) < 0.3 * len(probability) and probability[k] - probability[j] < 0.04
            for k in named
        )
        if len(named) < _MOST_NAMED and not any(is_near):
            named.append(j)
            side = 1 if 2 * j < len(probability) else -1
            ax.annotate(
                _short(name_of(model._names, j)),
                (j, probability[j]),
                (4 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="x-small",
            )
