"""The groups' random intercepts, and what they add to predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsreg._input.groups import Grouping
from hsreg._input.labels import as_key
from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats, Ints, Mask


class GroupEffect(NamedTuple):
    """One group's intercept. With more than two classes, each field has an entry for each."""

    intercept: Any
    sd: Any


@dataclass(frozen=True)
class GroupIntercepts(Immutable):
    """The random intercepts of one column of `groups`, in the units of the linear predictor.

    The arrays have the shape (group, class), with one class unless there are over two.
    """

    name: Any
    labels: NDArray[Any]
    means: Floats  # The best linear unbiased predictions (BLUPs).
    sds: Floats  # Their conditional sds, given the coefficients.
    variance: float  # The variance of a new group's intercept.
    # Whether the fit counted each group as one observation, so that its noise holds this variance.
    is_part_of_noise: bool = False

    def by_label(self) -> dict[Any, GroupEffect]:
        is_single = self.means.shape[1] == 1
        means, sds = (v[:, 0].tolist() if is_single else v.copy() for v in (self.means, self.sds))
        return dict(zip(self.labels.tolist(), map(GroupEffect, means, sds), strict=True))

    def positions(self, labels: NDArray[Any]) -> Ints:
        """Return the position of each label among the fit's, or minus one for a new label."""
        fitted, asked = self.labels.tolist(), labels.tolist()
        # Another reader of the same file may give text for numbers.
        if isinstance(fitted[0], str) != isinstance(asked[0], str):
            fitted, asked = list(map(as_key, fitted)), list(map(as_key, asked))
        positions = {label: position for position, label in enumerate(fitted)}
        return np.array([positions.get(label, -1) for label in asked])


@dataclass(frozen=True)
class RowEffects:
    """The random effects of new rows. Each field has an entry for each row."""

    blup: Floats  # The sum of the intercepts of the groups that the fit saw: shape (row, class).
    blup_variance: Floats
    new_group_variance: Floats  # The variance of the other intercepts, and of any drifting level.
    is_replicate: Mask  # Whether the row is in a group that the fit counted as one observation.
    # The variance from the row's imputed values, in squared multiples of the predictive's unit.
    imputation_variance: Floats | float = 0.0


@dataclass(frozen=True)
class RandomEffects:
    groups: tuple[GroupIntercepts, ...] = ()  # For each column of `groups` that the user gave.
    variance: float = 0.0  # Of all the random effects beside the noise, found ones included.

    def of_rows(self, given: Sequence[Grouping], n_rows: int) -> RowEffects:
        """Return the effects of rows in the `given` groups. With none, every group is new."""
        if given and not self.groups:
            raise ValueError(
                "The model has no intercepts for groups: it was fitted without them, or stored by "
                "an earlier release. Leave groups out, or fit again with them."
            )
        n_classes = self.groups[0].means.shape[1] if given else 1
        blup, blup_variance = np.zeros((n_rows, n_classes)), np.zeros(n_rows)
        new_group_variance, is_replicate = np.full(n_rows, self.variance), np.zeros(n_rows, bool)
        for fitted, grouping in zip(self._matching(given), given, strict=True):
            positions = fitted.positions(grouping.labels)[grouping.codes]
            is_seen = positions >= 0
            blup += is_seen[:, None] * fitted.means[positions]
            variances = (fitted.sds[positions] ** 2).sum(axis=1) / max(n_classes - 1, 1)
            blup_variance += is_seen * variances
            if fitted.is_part_of_noise:
                is_replicate |= is_seen
            else:
                new_group_variance -= is_seen * fitted.variance
        return RowEffects(blup, blup_variance, new_group_variance.clip(0), is_replicate)

    def _matching(self, given: Sequence[Grouping]) -> Sequence[GroupIntercepts]:
        """Return the fitted column for each given one: by name if possible, or else by position."""
        by_name = {each.name: each for each in self.groups}
        if all(each.name in by_name and isinstance(each.name, str) for each in given):
            return [by_name[each.name] for each in given]
        if len(given) != len(self.groups):
            raise ValueError(
                f"groups has {len(given)} column{'s' if len(given) > 1 else ''}, but the fit's had "
                f"{len(self.groups)}. Pass the same columns, in their order or by their names."
            )
        are_named = isinstance(given[0].name, str) and isinstance(self.groups[0].name, str)
        if len(given) > 1 and are_named:
            raise ValueError(
                f"groups has the columns {[each.name for each in given]}, but the fit's had "
                f"{list(by_name)}. Pass the same."
            )
        return self.groups
