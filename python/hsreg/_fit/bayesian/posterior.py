"""Reading stored draws: intervals, the table with diagnostics, and the hand-over to ArviZ."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from hsreg._fit.bayesian.chains import Draws, Sample
from hsreg._fit.bayesian.convergence import LEAST_DRAWS, ess_and_rhat, tail_ess
from hsreg._input.names import Names, listed
from hsreg._posterior.intervals import tail_levels
from hsreg._util.arguments import import_optional
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints, Mask

# A feature is selected when its 95% interval excludes zero.
SELECTION_LFSR = 0.025
_LARGEST_RHAT = 1.05
_LEAST_ESS = 100
_N_SUSPECTS = 25  # Each sign of trouble sends this many unselected features to the exact R-hat.


def selection(lfsr: Floats, unpenalized: Ints) -> Mask:
    mask = lfsr < SELECTION_LFSR
    mask[unpenalized] = True
    return mask


def stored(draws: Draws, name: str) -> Floats:
    if name not in draws:
        raise ValueError("This needs the draws. Sample with store_draws=True, and thin if need be.")
    return draws[name]


def central_interval(draws: Floats, level: float) -> Floats:
    """(chain, draw, quantity) to (quantity, 2), without copying all the draws at once."""
    blocks = np.array_split(draws, 1 + min(draws.size // 2**22, draws.shape[2]), axis=2)
    return np.vstack([np.quantile(b, tail_levels(level), axis=(0, 1)).T for b in blocks if b.size])


def posterior_table(
    draws: Draws,
    vector: str,
    positions: Ints,
    labels: Sequence[str],
    moments: tuple[Floats, Floats],
) -> dict[str, Any]:
    """A row for each of the vector's `positions`, then one for each scalar that varies."""
    scalars = [name for name, values in draws.items() if values.ndim == 2 and np.ptp(values) > 0]
    n_unstored = 0 if vector in draws else len(positions)
    parts = [draws[vector][:, :, positions]] if vector in draws else []
    shape = (*draws["tau"].shape, 0)
    block = np.concatenate(
        [np.empty(shape), *parts, *(draws[s][..., None] for s in scalars)], axis=2
    )
    bounds = central_interval(block, 0.95).T if block.size else np.empty((2, 0))
    columns = {
        # A feature may have a parameter's name, as the protein tau does.
        "name": [*labels, *(f"{s} (parameter)" if s in labels else s for s in scalars)],
        "mean": np.append(moments[0][positions], [draws[name].mean() for name in scalars]),
        "sd": np.append(moments[1][positions], [draws[name].std() for name in scalars]),
    }
    ess, rhat = ess_and_rhat(block)
    figures = {"2.5%": bounds[0], "97.5%": bounds[1], "ess": ess, "ess_tail": tail_ess(block)}
    for name, values in (figures | {"rhat": rhat}).items():
        columns[name] = np.append(np.full(n_unstored, np.nan), values)
    return columns


def mixing_trouble(table: dict[str, Any], n_draws: int) -> list[str]:
    """A note if the table's diagnostics are bad."""
    remedy = "Raise n_draws and n_warmup; if R-hat stays high, the chains are in different modes."
    if n_draws < LEAST_DRAWS:
        return [f"{n_draws} draws a chain are too few to judge the sampling. Raise n_draws."]
    bad = (table["rhat"] > _LARGEST_RHAT) | (table["ess"] < _LEAST_ESS)
    if not bad.any():
        return _tail_trouble(table)
    worst = np.flatnonzero(bad)[np.argmin(table["ess"][bad])]
    return [
        f"The chains have not mixed: {bad.sum()} of the reported quantities have R-hat above "
        f"{_LARGEST_RHAT} or ESS below {_LEAST_ESS} ({table['name'][worst]}: R-hat "
        f"{table['rhat'][worst]:.2f}, ESS {table['ess'][worst]:.0f}). {remedy}"
    ]


def _tail_trouble(table: dict[str, Any]) -> list[str]:
    if not len(bad := np.flatnonzero(table["ess_tail"] < _LEAST_ESS)):
        return []
    return [
        f"The intervals of {listed(table['name'], bad)} rest on few draws: their tail ESS is below "
        f"{_LEAST_ESS}, and as low as {table['ess_tail'][bad].min():.0f}. Raise n_draws."
    ]


def unreported_trouble(sample: Sample, selected: Mask, names: Names) -> list[str]:
    """A note if the chains disagree on features that the table has no R-hat for.

    Collinear features that share a signal mix worst, and are often all unselected.
    """
    rhat = sample.plain_rhat
    if "coef" in sample.draws:
        # Ranking every feature's draws would cost as much as the sampling, so screen first.
        others = np.flatnonzero(~selected & (sample.sd > 0))
        signs_of_trouble = rhat[others], np.abs(sample.mean[others]) / sample.sd[others]
        suspects = np.unique([others[np.argsort(-s)[:_N_SUSPECTS]] for s in signs_of_trouble])
        rhat = np.ones(len(selected))
        rhat[suspects] = ess_and_rhat(sample.draws["coef"][:, :, suspects])[1]
    if not len(bad := np.flatnonzero(rhat > _LARGEST_RHAT)):
        return []
    return [
        f"The chains have not mixed: they disagree on {listed(names, bad[np.argsort(-rhat[bad])])} "
        f"(R-hat up to {rhat[bad].max():.2f}). Raise n_draws and n_warmup; if those features are "
        "nearly collinear, drop some or combine them."
    ]


def warn_of(trouble: list[str]) -> None:
    for message in trouble:
        warn(message, ConvergenceWarning)


def as_arviz(draws: Draws, vector: str, dimension: str, labels: Sequence[Any]) -> Any:
    arviz = import_optional("arviz", "to_arviz()")
    layout = {"coords": {dimension: list(labels)}, "dims": {vector: [dimension]}}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=draws, **layout)
    return arviz.from_dict({"posterior": draws}, **layout)
