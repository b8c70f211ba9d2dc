"""The prior probability that any term of a block is in: docs/model/posterior.md, equation (1)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit, softmax

from hsreg._input.lazy import block_slices
from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats, InputColumns, Ints

_DEFAULT_RATIO = 0.9  # This is r in equation (1).
_NEGLIGIBLE = 1e-9  # The largest sizes are left out, as far as they have this prior probability.
_WEIGHT_STEP = 1 / 256  # Weights whose logarithms differ by less than this share their mean.
# A size must be this probable under a tilt, or rounding in the Fourier sum would show.
_LEAST_RESOLVED = 1e-6


@dataclass(frozen=True)
class SupportPrior(Immutable):
    """The prior on the linear terms, or that on the interactions and curves."""

    max_size: int
    absent: InputColumns  # The columns that have no term of this kind which could be selected.
    weights: Floats | None = None  # The weight of each input column's term, unless all are equal.
    expected_terms: float | None = None
    ratio: float | None = None  # This is r in equation (1), if it was set directly.

    def probability_of_none(self, members: sparse.csr_array, firsts: InputColumns) -> Floats:
        """Return the probability that no term of each block is in.

        `firsts` has the first input column of every term. `members`, of shape (block, input
        column), has a one at those of each block's terms.
        """
        terms = np.setdiff1d(firsts, self.absent)
        if not len(terms):
            return np.ones(members.shape[0])
        weights = np.ones(len(terms)) if self.weights is None else self.weights[terms]
        classes = np.unique(np.rint(np.log(weights) / _WEIGHT_STEP), return_inverse=True)[1]
        totals = np.bincount(classes)
        shape = members.shape[1], len(totals)
        counts = members @ sparse.csr_array((np.ones(len(terms)), (terms, classes)), shape)
        counts.sort_indices()
        # Blocks with the same weights have the same key, and are computed once.
        keys = counts @ np.random.default_rng(0).random(len(totals))
        _, distinct, places = np.unique(keys, return_index=True, return_inverse=True)
        sizes = self.size_probabilities(len(terms))
        none = _avoidance(counts[distinct], totals, np.bincount(classes, weights) / totals, sizes)
        return np.where(keys > 0, none[places].clip(0, 1), 1)

    def size_probabilities(self, p: int) -> Floats:
        k = np.arange(p + 1)
        log_terms = np.append(0, np.cumsum(np.log((p - k[:-1]) / (p - k[:-1] / 2))))
        log_ratio = np.log(self.ratio or _DEFAULT_RATIO)
        if (expected := self.expected_terms) is not None:
            # Constant columns may have left fewer terms than were expected.
            mean = np.clip(expected, _NEGLIGIBLE, p - 1e-6)
            log_ratio = brentq(lambda x: softmax(log_terms + x * k) @ k - mean, -40, 40)
        sizes = softmax((log_terms + log_ratio * k)[: self.max_size + 1])
        sizes = sizes[np.cumsum(sizes[::-1])[::-1] > _NEGLIGIBLE]
        return sizes / sizes.sum()


def _avoidance(counts: sparse.csr_array, totals: Ints, weights: Floats, sizes: Floats) -> Floats:
    """Return the mean over the sizes k of e_k(the weights outside a block) / e_k(all weights).

    There are `totals` terms of each weight, of which each block has `counts`. As e_k is a
    coefficient of the product of (1 + w x), it is a Fourier sum over a circle of x. Each circle
    resolves the sizes near the mean of independent terms whose odds are w times its radius.
    """
    out, first, logs = np.full(counts.shape[0], sizes[0]), 1, np.log(weights)
    while first < len(sizes):
        mean = min(first, float(totals.sum()) - 0.5)
        bounds = -logs.max() - 40, -logs.min() + 40
        log_radius = brentq(lambda x, m: totals @ expit(logs + x) - m, *bounds, args=(mean,))
        # Sizes a whole period apart are confounded, and this is over twelve of their sds.
        period = 2 * int(6 * np.sqrt(first) + 12) + 1
        angles = 2 * np.pi * np.arange(period // 2 + 1) / period
        odds = np.exp(logs + log_radius)
        factors = np.log(1 + odds[:, None] * np.exp(1j * angles))
        log_all = totals @ factors - totals @ np.log1p(odds)
        k = np.arange(first, min(len(sizes), first + period // 2))
        # The other half of the circle has the complex conjugates.
        transform = np.exp(-1j * np.outer(angles, k)) * np.where(angles, 2, 1)[:, None] / period
        tilted = (np.exp(log_all) @ transform).real
        count = max(1, int(np.count_nonzero(tilted > _LEAST_RESOLVED)))
        mixture = transform[:, :count] @ (sizes[k[:count]] / tilted[:count])
        for part in block_slices(len(out), 2 * len(angles)):
            inside = (counts[part] @ factors.view(float)).view(complex)
            out[part] += (np.exp(log_all - inside) @ mixture).real
        first += count
    return out
