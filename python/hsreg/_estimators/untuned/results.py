"""An untuned fit's results as a value: the source of its claims, intervals, notes and text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from hsreg._fit.facts import Facts
from hsreg._fit.search import Mode
from hsreg._fit.untuned.claims import CredibleSet, SampledSupports, claimed
from hsreg._fit.untuned.curves import Drawn
from hsreg._fit.untuned.exposures import Effect
from hsreg._fit.untuned.intervals import CoefficientDraws, quantiles
from hsreg._input.encoding import Encoding
from hsreg._input.names import Names, name_of
from hsreg._util.typing import Floats, Ints, Mask


@dataclass(frozen=True)
class Results:
    """Masks and probabilities have an entry for each column of X."""

    estimator: str
    settings: dict[str, Any]  # its parameters
    family: str
    classes: NDArray[Any] | None
    names: Names
    encoding: Encoding
    centres_levels: bool
    facts: Facts
    modes: list[Mode]
    support: Mask  # of the best mode
    converged: bool
    chances: Floats  # empty without probabilities
    background_share: float

    @property
    def free(self) -> Ints:
        return self.encoding.input_positions(self.facts.unpenalized)

    @property
    def effects(self) -> list[Effect]:
        return [Effect(**each) for each in self.facts.exposures]

    @property
    def curves(self) -> dict[int, Drawn]:
        """The claimed ones, by their encoded column."""
        drawn = (self.facts.curves or {}).get("drawn", ())
        return {each["column"]: Drawn(**each) for each in drawn}

    @property
    def exposures(self) -> Ints:
        firsts = np.array([effect.columns[0] for effect in self.effects], np.intp)
        return self.encoding.input_positions(firsts)

    def _require_probabilities(self) -> dict[str, Any]:
        if self.facts.supports is None:
            raise ValueError("This needs the probabilities. Fit again with probabilities=True.")
        return self.facts.supports

    @property
    def sampled(self) -> SampledSupports:
        return SampledSupports(**self._require_probabilities())

    def select(self, fdr: float) -> Mask:
        self._require_probabilities()
        chances, free = (
            self.encoding.expand(self.chances),
            self.encoding.encoded_positions(self.free),
        )
        return self.encoding.largest(claimed(chances, self.facts.terms, free, fdr))

    def credible_sets(self, level: float) -> list[CredibleSet]:
        def as_set(columns: Ints, probability: float, purity: float) -> CredibleSet:
            columns = self.encoding.input_positions(columns)
            return CredibleSet(
                columns, [name_of(self.names, j) for j in columns], probability, purity
            )

        return self.sampled.credible_sets(level, as_set)

    def quantiles(self, levels: Floats, inputs: Ints | None = None) -> Floats:
        """Of ``coef_``, shaped (class, entry, level). With `inputs`, the others' are zero."""
        if self.facts.draws is None:
            raise ValueError(
                "This needs draws from the posterior, which this estimator lacks: it was fitted "
                "with probabilities=False, or stored by an earlier release. Fit again with "
                "probabilities=True."
            )
        draws, chances = CoefficientDraws(**self.facts.draws), self.chances
        out = np.zeros((len(draws.values), len(self.encoding.expand(chances)), len(levels)))
        wanted = np.flatnonzero(chances >= np.minimum(levels, 1 - levels).min())
        for j in wanted if inputs is None else np.intersect1d(wanted, inputs):
            entries = self.encoding.encoded_positions(np.array([j]))
            values = self._draws_of(draws, entries)
            for row, place in np.ndindex(len(out), len(entries)):
                out[row, entries[place]] = quantiles(values[row, :, place], chances[j], levels)
        for effect in self.effects:
            estimate, errors = effect.estimate, effect.errors
            if self.centres_levels:
                estimate, errors = (
                    self.encoding.centred(effect.columns, part)[1] for part in (estimate, errors)
                )
            margins = np.hypot.reduce(errors, axis=1)[..., None] * stdtrit(effect.dof, levels)
            out[:, effect.columns] = estimate[..., None] + margins
        return out

    def _draws_of(self, draws: CoefficientDraws, entries: Ints) -> Floats:
        """Of one column of X, shaped (class, draw, entry)."""
        parts = [draws.of(entry) for entry in entries]
        values = np.zeros((len(draws.values), max(part.shape[1] for part in parts), len(entries)))
        for place, part in enumerate(parts):
            values[:, : part.shape[1], place] = part
        if self.centres_levels:
            values = self.encoding.centred(entries, values)[1]
        if draws.widening is None or not values.size:
            return values
        centres = values.mean(axis=1, keepdims=True)
        values = centres + draws.widening[entries] * (values - centres)
        return values if draws.signs is None else values * (values * draws.signs[entries] >= 0)
