"""A submodel's loss against its size."""

from typing import Any

import numpy as np

from hsreg.plot._axes import Axes, axes_for, legend, require


def submodel(model: Any, *, ax: Axes = None) -> Axes:
    """Loss against the number of terms, with the chosen size marked.

    With ``cv`` it is the held-out loss, with one standard error. Otherwise it is what the submodel
    adds to the average's loss, as a share of the noise.
    """
    require(model, "order_", "a Submodel")
    ax, has_folds = axes_for(ax), hasattr(model, "cv_mean_")
    loss = model.cv_mean_ if has_folds else model._excess
    sizes = np.arange(len(loss))
    ax.plot(sizes, loss, "o-", markersize=3.5)
    if has_folds:
        ax.fill_between(sizes, loss - model.cv_se_, loss + model.cv_se_, alpha=0.15, linewidth=0)
        ax.set_ylabel(f"held-out {model.estimator_._family.loss_name}")
    else:
        ax.set_ylabel("loss above the average's, over the noise")
    ax.plot(model.size_, loss[model.size_], "ko", gid=f"chosen: {model.size_}")
    # The first terms can take away nearly all of the loss, and would flatten the rest.
    if loss.min() > 0 and loss.max() > 20 * loss.min():
        ax.set_yscale("log")
    ax.set_xlabel("terms")
    ax.xaxis.get_major_locator().set_params(integer=True)
    legend(ax)
    return ax
