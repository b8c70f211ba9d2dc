"""The summary and the table of an untuned fit, as the user gets them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._posterior.posterior import Posterior
from hsreg._report.claims import claims_blocks, printed_inputs
from hsreg._report.coefficients import coefficient_columns, intercept_details, selection_title
from hsreg._report.exposures import exposure_blocks
from hsreg._report.notes import all_notes, warnings_of
from hsreg._report.table import Table, feature_table, ranked_inputs
from hsreg._util.summary import Summary

# These columns of the table differ between the classes of one contrast.
_BY_CLASS = ("effect", "low", "high", "ratio", "ratio_low", "ratio_high", "effect_full", "p_full")


def table_of(
    posterior: Posterior, estimator: str, level: float, fdr: float, per_sd: bool
) -> Summary:
    """Return the whole table of a fit by the estimator of this name."""
    table = feature_table(posterior, level, fdr, per_sd)
    step = "one sd" if per_sd else "one unit"
    caption = (
        f"Effects are for {step}, given that the feature is in the model, with {100 * level:g}% "
        f"intervals.\nClaims are at a false discovery rate of {fdr:g}."
    )
    if posterior.family.n_outputs > 1 and posterior.classes is not None:
        caption += f" Classes are against {posterior.classes[0]}."
    return Summary(
        table.columns,
        f"{title_of(posterior, estimator)}\n{caption}",
        [note.text for note in warnings_of(posterior)],
    )


def summary_of(posterior: Posterior, estimator: str, fdr: float, level: float) -> Summary:
    """Return a summary that prints the table's leading rows, and holds the best sparse model's."""
    frame = sparse_model_columns(posterior)
    notes = [note.text for note in all_notes(posterior, estimator, fdr)]
    blocks = exposure_blocks(posterior, level)
    if posterior.inclusion is not None:
        probability = posterior.columns.encoding.expand(posterior.inclusion.probability)
        frame["probability"] = probability[posterior.estimate.selected].round(3)
    if posterior.draws is None:
        out = Summary(frame, _title_of_sparse_model(posterior, estimator), notes)
        out._blocks = [*blocks, "", *out._printed()] if blocks else None
        return out
    ranked, printed = ranked_inputs(posterior, fdr), np.concatenate(printed_inputs(posterior, fdr))
    needed = ranked[posterior.support[ranked] | np.isin(ranked, printed)]
    table = feature_table(posterior, level, fdr, inputs=needed)
    out = Summary(_at_sparse_model(posterior, table, frame), title_of(posterior, estimator), notes)
    out._blocks = blocks + claims_blocks(posterior, table, fdr, level)
    return out


def title_of(posterior: Posterior, estimator: str) -> str:
    sizes = [
        f"{posterior.training.n_samples:,.10g} samples",
        f"{posterior.columns.n_input:,} features",
        *_class_details(posterior),
        *_noise_details(posterior),
    ]
    return f"{estimator}: {', '.join(sizes)}"


def _at_sparse_model(
    posterior: Posterior, table: Table, frame: dict[str, ArrayLike]
) -> dict[str, ArrayLike]:
    """Return `frame` with the table's other columns, for each selected entry of ``coef_``.

    A first level has no effect of its own, and several classes have their columns side by side.
    """
    selected, n_classes = np.flatnonzero(posterior.estimate.selected), posterior.family.n_outputs
    order = np.argsort(table.encoded, kind="stable")
    # A first level has no row, and the next level's stands for its feature.
    rows = order[np.searchsorted(table.encoded[order], selected)]
    is_first_level, added = table.encoded[rows] != selected, dict[str, NDArray[Any]]()
    for name, values in table.columns.items():
        if name in frame or name == "class":
            continue
        if name not in _BY_CLASS:
            added[name] = values[rows]
            continue
        for k in range(n_classes):
            classes = posterior.classes if n_classes > 1 else None
            label = name if classes is None else f"{name} {classes[k + 1]}"
            added[label] = np.where(is_first_level, np.nan, values[rows + k])
    if "reference" in added:
        added["level"] = np.where(is_first_level, added["reference"], added["level"])
    return frame | added


def sparse_model_columns(posterior: Posterior) -> dict[str, ArrayLike]:
    return coefficient_columns(
        posterior.estimate,
        posterior.family,
        posterior.classes,
        posterior.columns,
        posterior.training,
    )


def _title_of_sparse_model(posterior: Posterior, estimator: str) -> str:
    details = [
        *intercept_details(posterior.family, posterior.estimate.intercept),
        f"tau {posterior.optimisation.tau:.3g}",
        *_noise_details(posterior),
    ]
    size = int(posterior.support.sum())
    title = selection_title(estimator, size, posterior.columns, posterior.training)
    return f"{title}\n{', '.join(details)}"


def _class_details(posterior: Posterior) -> list[str]:
    if (classes := posterior.classes) is None:
        return []
    return [f"{len(classes)} classes" if len(classes) > 2 else f"odds of {classes[1]}"]


def _noise_details(posterior: Posterior) -> list[str]:
    if (noise := posterior.noise).scale is None:
        return []
    return [f"noise {'sd' if np.isinf(noise.tail_df) else 'scale'} {noise.scale:.4g}"]
