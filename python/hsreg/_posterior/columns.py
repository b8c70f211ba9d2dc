"""The user's columns, and how the coefficients of their levels are reported."""

from dataclasses import dataclass
from typing import Any

from hsreg._input.encoding import Encoding
from hsreg._input.names import Names
from hsreg._model.families.base import Family
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats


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
