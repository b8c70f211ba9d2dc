"""The summary of an untuned fit."""

import numpy as np
from numpy.typing import ArrayLike

from hsreg._posterior.posterior import Posterior
from hsreg._report.claims import claims_text
from hsreg._report.coefficients import coefficient_columns, intercept_details, selection_title
from hsreg._report.exposures import exposures_text
from hsreg._report.notes import all_notes
from hsreg._util.summary import Summary


def summary_of(posterior: Posterior, estimator: str) -> Summary:
    """Return the summary of a fit by the estimator of this name."""
    table, notes = (
        sparse_model_columns(posterior),
        [n.text for n in all_notes(posterior, estimator)],
    )
    if posterior.inclusion is not None:
        probability = posterior.columns.encoding.expand(posterior.inclusion.probability)
        table["probability"] = probability[posterior.estimate.selected].round(3)
    if posterior.exposures:
        confounders = posterior.columns.encoding.encoded_positions(posterior.only_adjusted_for)
        table["adjusted for"] = np.isin(np.flatnonzero(posterior.estimate.selected), confounders)
    exposures = f"\n{exposures_text(posterior)}\n" if posterior.exposures else ""
    if posterior.draws is None:
        title = _title_of_sparse_model(posterior, estimator)
        return Summary(table, f"{title}\n{exposures}" if exposures else title, notes)
    sizes = [
        f"{posterior.training.n_samples:,.10g} samples",
        f"{posterior.columns.n_input:,} features",
        *_class_details(posterior),
        *_noise_details(posterior),
    ]
    out = Summary(table, f"{estimator}: {', '.join(sizes)}", notes)
    out._body = exposures + claims_text(posterior)
    return out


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
