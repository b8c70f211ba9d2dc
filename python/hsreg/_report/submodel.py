"""The summary of a submodel."""

from collections.abc import Iterable

import numpy as np

from hsreg._input.names import listed
from hsreg._posterior.posterior import Posterior
from hsreg._report.summary import sparse_model_columns
from hsreg._util.notices import Note
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, InputColumns

_UNSTABLE = 0.5  # A feature is unstable if fewer than this share of the folds chose it.


def submodel_summary(
    posterior: Posterior,
    estimator: str,
    order: InputColumns,
    size: int,
    excess: float,
    folds: tuple[Floats, Floats, Floats] | None,
    substitutes: dict[int, InputColumns] | None,
    of_average: Iterable[Note],
) -> Summary:
    """`folds` has the held-out loss and its error at each size, and each column's frequency."""
    n_input = posterior.columns.n_input
    inputs = posterior.columns.encoding.expand(np.arange(n_input))[posterior.estimate.selected]
    ranks = np.full(n_input, -1)  # Unpenalised columns come first.
    ranks[order] = np.arange(len(order))
    table = sparse_model_columns(posterior)
    how = ", fitted with probabilities=True" if posterior.inclusion is None else ""
    baseline = "the unpenalized columns alone" if len(posterior.unpenalized) else "no feature"
    notes = [
        "These features predict well together. That is no claim that they are causes, or that no "
        f"others would do: for claims, see select() of the estimator{how}."
        if size
        else f"No term improved on predicting with {baseline}. Pass size to see the best few."
    ]
    details = f"Its loss is above the average's by about {excess:.0%} of the noise."
    if folds is not None:
        losses, errors, frequencies = folds
        table["frequency"] = frequencies[inputs].round(2)
        details = (
            f"Cross-validated {posterior.family.loss_name} {losses[size]:.4g} (se "
            f"{errors[size]:.2g}); with {baseline}, {losses[0]:.4g}."
        )
        if (frequencies[order] < _UNSTABLE).any():
            notes.append("Features of low frequency have stand-ins, which most folds took instead.")
    else:
        notes.append("Pass cv=5 for an honest loss, and to see how stable the choice is.")
    if substitutes is not None and size:
        names = posterior.columns.names
        table["substitutes"] = [listed(names, substitutes.get(j, ())) for j in inputs.tolist()]
        notes.append(
            "A substitute in one feature's place would change the loss by less than its standard "
            "error. The closest few are named, if there are any."
        )
    if posterior.exposures:
        notes.append(
            "These coefficients predict. The exposures' adjusted effects are in the summary of the "
            "estimator."
        )
    notes += [note.text for note in of_average if note.is_warning]
    title = (
        f"Submodel of {estimator}: {size} {'term' if size == 1 else 'terms'} from "
        f"{n_input:,} features, {posterior.training.n_samples:,.10g} samples\n{details}"
    )
    rows = np.argsort(ranks[inputs], kind="stable")
    return Summary({name: np.asarray(values)[rows] for name, values in table.items()}, title, notes)
