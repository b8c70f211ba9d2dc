"""The features that inclusion probabilities support at a Bayesian false discovery rate."""

import numpy as np

from hsreg._util.typing import Floats, Ints, Mask

DEFAULT_FDR = 0.1  # A summary prints the claims at this rate, and the best sparse model holds them.


def claimed(probability: Floats, terms: Ints | None, unpenalized: Ints, fdr: float) -> Mask:
    """Return the columns of the terms that are claimed at this rate, and the unpenalised ones."""
    terms = np.arange(len(probability)) if terms is None else terms
    is_counted = terms == np.arange(len(terms))
    is_counted[unpenalized] = False
    # Certain features would otherwise leave room in the mean for unlikely ones.
    is_counted &= probability > min(0.5, 1 - fdr)
    mask = np.zeros(len(probability), bool)
    mask[is_counted] = within_rate(1 - probability[is_counted], fdr)
    mask[unpenalized] = True
    return mask[terms]


def within_rate(errors: Floats, rate: float) -> Mask:
    """Return the largest set whose mean error probability is at most `rate`. Ties go together."""
    ordered = np.sort(errors)
    refused = ordered[np.cumsum(ordered) / np.arange(1, len(ordered) + 1) > rate]
    return errors < (refused[0] if len(refused) else 1)
