"""The table of blocks or pathways."""

from typing import Any

import numpy as np

from hsreg._input.blocks import as_blocks
from hsreg._input.names import listed
from hsreg._posterior.blocks import block_probabilities
from hsreg._posterior.posterior import Posterior
from hsreg._report.notes import warnings_of
from hsreg._report.summary import title_of
from hsreg._util.summary import Summary

_CAPTION = (
    "Each row has the probability that any of its features is in the model.\n"
    "A large block is likely by its size alone, so read it beside the prior probability."
)


def block_table(posterior: Posterior, estimator: str, by: Any) -> Summary:
    """Return a row for each block, likeliest first."""
    columns = posterior.columns
    blocks = as_blocks(by, columns.names, columns.encoding.labels, columns.n_input)
    found, notes = block_probabilities(posterior, blocks.members), []
    table = {
        "block": blocks.names,
        "size": np.diff(blocks.members.indptr),
        "probability": found.probability,
        "prior_probability": found.prior_probability,
        "expected_count": found.expected_count,
    }
    if unknown := blocks.unknown:
        notes.append(
            f"X lacks {len(unknown):,} of the names in by: {listed(unknown, range(len(unknown)))}. "
            "Each row counts only the columns that X has."
        )
    if len(free := np.intersect1d(posterior.unpenalized, blocks.members.indices)):
        notes.append(
            "Unpenalised columns are always in the model, so they count only in the size: "
            f"{listed(columns.names, free)}. Their effects are in table()."
        )
    if found.prior_probability is None:
        notes.append("The release that stored this fit kept no prior. For that column, fit again.")
    order = np.lexsort((-found.expected_count, -found.probability))
    return Summary(
        {name: values[order] for name, values in table.items() if values is not None},
        f"{title_of(posterior, estimator)}\n{_CAPTION}",
        notes + [note.text for note in warnings_of(posterior)],
    )
