"""The user's columns, and how the coefficients of their levels are reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsreg._input.encoding import Encoding
from hsreg._input.names import Names
from hsreg._model.families.base import Family
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats, InputColumns, Ints


@dataclass(frozen=True)
class Contrasts:
    """The effects that a table reports. Each is one coefficient, less that of any reference."""

    inputs: InputColumns
    columns: EncodedColumns
    references: EncodedColumns  # The first level's column, or minus one if nothing is subtracted.

    def subset(self, places: Ints) -> "Contrasts":
        return Contrasts(self.inputs[places], self.columns[places], self.references[places])


@dataclass(frozen=True)
class Columns(Immutable):
    n_input: int
    names: Names  # Of the input columns.
    encoding: Encoding
    centres_levels: bool  # Whether a text column's levels are measured from their average.
    # For each encoded column, the first of those that enter and leave with it. None if all differ.
    terms: EncodedColumns | None = None

    @property
    def n_encoded(self) -> int:
        owners = self.encoding.owners
        return self.n_input if owners is None else len(owners)

    def contrasts(self) -> Contrasts:
        """Return a contrast for each numeric column, and for each level against the first."""
        references, is_kept = np.full(self.n_encoded, -1), np.ones(self.n_encoded, bool)
        for j, factor in self.encoding.factors.items():
            if self.centres_levels and len(factor.levels) > 1:
                levels = self.encoding.span(j)
                references[levels], is_kept[levels.start] = levels.start, False
        inputs = self.encoding.expand(np.arange(self.n_input))
        return Contrasts(inputs, np.arange(self.n_encoded), references).subset(
            np.flatnonzero(is_kept)
        )

    def encoded_name(self, column: int) -> str:
        return self.encoding.name(self.names, column)

    def centred(self, features: EncodedColumns, values: Floats) -> Floats:
        """Return values of all the levels of some columns, in the coding that is reported."""
        return self.encoding.centred(features, values)[1] if self.centres_levels else values

    def centred_fit(
        self, family: Family, features: EncodedColumns, coef: Floats, intercept: Any
    ) -> tuple[EncodedColumns, Floats, Any]:
        """Return the same fits, stacked along leading axes, in the coding that is reported."""
        if not self.centres_levels:
            return features, coef, intercept
        features, coef, average = self.encoding.centred(features, coef)
        return features, coef, intercept if family.ignores_intercept else intercept + average
