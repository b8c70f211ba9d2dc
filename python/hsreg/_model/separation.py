"""What to tell a user whose unpenalised columns have no finite fit."""

from dataclasses import dataclass

import numpy as np

from hsreg._data.rows import Rows
from hsreg._input.matrices import dense_block
from hsreg._input.names import Names, listed, name_of
from hsreg._model.families.base import Family
from hsreg._util.typing import EncodedColumns


@dataclass(frozen=True)
class Roles:
    """How the user named the columns that have no penalty. `Model` describes the fields."""

    names: Names
    unpenalized: EncodedColumns
    exposures: tuple[EncodedColumns, ...]
    levels: tuple[EncodedColumns, ...]

    def is_exposure(self, column: int) -> bool:
        return any(column in each for each in self.exposures)

    def is_level(self, column: int) -> bool:
        return any(column in each for each in self.levels)

    def arguments(self, columns: EncodedColumns) -> str:
        """Return the parameters in which the user named these columns."""
        named = {"`exposures`" if self.is_exposure(j) else "`unpenalized`" for j in columns}
        return " and ".join(sorted(named))


def constant_within_strata(rows: Rows, family: Family, columns: EncodedColumns) -> EncodedColumns:
    """Return those of the columns that differ only between strata, if the family has any."""
    if not len(columns) or (strata := family.strata(rows.y)) is None:
        return columns[:0]
    used = np.flatnonzero(rows.weights)
    _, first, codes = np.unique(strata[used], return_index=True, return_inverse=True)
    values = dense_block(rows.X, used, columns)
    return columns[(values == values[first][codes]).all(axis=0)]


def why_constant_within_strata(roles: Roles, columns: EncodedColumns) -> str:
    return (
        f"{listed(roles.names, columns)} is constant within strata, and so has no effect to "
        f"estimate: rows are compared only within a stratum. Take it out of "
        f"{roles.arguments(columns)}, or use wider strata within which it varies."
    )


def why_separated(rows: Rows, family: Family, roles: Roles, culprits: EncodedColumns) -> str:
    """`culprits` are the columns that separate the outcomes alone. There may be none."""
    if not len(culprits):
        return (
            f"Together, the columns of {roles.arguments(roles.unpenalized)} separate the outcomes, "
            f"so their coefficients would be infinite: {listed(roles.names, roles.unpenalized)}. "
            "Name fewer of them. The others are then shrunk, and stay finite."
        )
    column = int(culprits[0])
    text = (
        f"{name_of(roles.names, column)}, in {roles.arguments(culprits[:1])}, separates the "
        f"outcomes{_lacking_rows(rows, family, roles, column)}. So its coefficient would be "
        "infinite."
    )
    if len(culprits) > 1:
        text += f" The same holds for {listed(roles.names, culprits[1:])}."
    if any(column in each and len(each) > 1 for each in roles.levels):
        text += " Merge that level with another, or drop its rows, or take"
    else:
        text += " Take"
    text += f" the column out of {roles.arguments(culprits)}: it is then shrunk, and stays finite."
    if roles.is_exposure(column):
        text += " The data bound its effect on one side only, so report the counts with it."
    return text


def _lacking_rows(rows: Rows, family: Family, roles: Roles, column: int) -> str:
    """Return a clause on the rows that lack an outcome, if the column has only two values."""
    used = np.flatnonzero(rows.weights)
    values = dense_block(rows.X, used, np.array([column]))[:, 0]
    distinct = np.unique(values)
    for value in distinct[::-1] if len(distinct) == 2 else ():
        own = used[values == value]
        if (lack := family.why_unfittable(rows.y[own])) is None:
            continue
        where = f"where it is {value:g}"
        if roles.is_level(column):
            where = "of that level" if value else "of the other levels"
        if len(own) == 1:
            return f": there is only one row {where}"
        return f": the {len(own):,} rows {where} have {lack}"
    return ""
