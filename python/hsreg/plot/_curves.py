"""The shapes of the effects that bend."""

from typing import Any

import numpy as np

from hsreg._posterior.intervals import tail_levels
from hsreg._util.arguments import import_optional
from hsreg.plot._axes import Axes, axes_for, legend, literal, require

_ACROSS = 3  # This many panels fit side by side on a page.


def curves(model: Any, ax: Axes = None, *, level: float = 0.95) -> Axes:
    """Each claimed curve, with its pointwise band and a rug of the column's training values.

    A curve is the column's whole effect, centred on its average over those values. `ax` may have
    one axes for each curve. With several curves, an array of axes is returned.
    """
    require(model, "credible_sets", "an untuned estimator, such as HorseshoeRegression")
    posterior, levels = model._posterior, tail_levels(level)
    if posterior.estimate.spline_fit is None:
        raise ValueError("The model was fitted without curves. Fit again with curves=True.")
    if not (drawn := posterior.curves):
        ax = axes_for(ax if ax is None else np.ravel(ax)[0])
        ax.text(0.5, 0.5, "No curve is claimed.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    axes = _new_axes(len(drawn)) if ax is None else np.ravel(ax)
    if len(axes) < len(drawn):
        raise ValueError(f"There are {len(drawn)} curves. Pass as many axes, or leave ax out.")
    for own, curve in zip(axes, drawn, strict=False):
        has_classes = curve.mean.shape[1] > 1
        own.axhline(0, color="0.8", lw=0.7)
        for c, mean in enumerate(curve.mean.T):
            own.plot(
                curve.at, mean, f"C{c}", gid=literal(model.classes_[c]) if has_classes else None
            )
            if curve.sd is not None:
                own.fill_between(curve.at, *curve.quantiles(levels)[:, c].T, fc=f"C{c}", alpha=0.2)
        own.plot(
            curve.rug, 0 * curve.rug + 0.02, "|k", alpha=0.4, transform=own.get_xaxis_transform()
        )
        scale = posterior.family.predictor_name
        own.set(xlabel=literal(model._name(curve.column)), ylabel=f"effect on {scale}")
        own.locator_params(nbins=5)
        if has_classes and own is axes[0]:
            legend(own)
    return axes[0] if len(drawn) == 1 else axes[: len(drawn)]


def _new_axes(count: int) -> Any:
    pyplot = import_optional("matplotlib.pyplot", "hsreg.plot")
    across = 2 if count == 4 else min(count, _ACROSS)
    down = -(-count // across)
    size = (1 + 3 * across, 0.4 + 2.6 * down)
    _, grid = pyplot.subplots(down, across, figsize=size, squeeze=False, layout="constrained")
    axes = grid.ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]
