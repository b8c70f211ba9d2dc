"""The groups' random intercepts, and what they add to predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsreg._input.groups import Grouping
from hsreg._input.label_matching import label_positions
from hsreg._util.immutable import Immutable
from hsreg._util.notices import warn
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
        positions = label_positions(self.labels, labels)
        if (positions < 0).all():
            column = f"groups[{self.name!r}]" if isinstance(self.name, str) else "groups"
            warn(
                f"No label in {column} was seen in the fit, so every row counts as in a new group. "
                f"It has such as {str(labels[0])!r}, and the fit had such as "
                f"{str(self.labels[0])!r}. Check the column and its coding, or leave it out if its "
                "groups are all new."
            )
        return positions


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
        if all(each.name in by_name and each.has_name for each in given):
            return [by_name[each.name] for each in given]
        if len(given) != len(self.groups):
            raise ValueError(
                f"groups has {len(given)} column{'s' if len(given) > 1 else ''}, but the fit's had "
                f"{len(self.groups)}. Pass the same columns, in their order or by their names."
            )
        names, fitted = [each.name for each in given], list(by_name)
        if list(range(len(given))) not in (names, fitted):
            text = f"groups has the columns {names}, but the fit's had {fitted}."
            if len(given) > 1 and isinstance(names[0], str) and isinstance(fitted[0], str):
                raise ValueError(f"{text} Pass the same.")
            warn(f"{text} They are matched by position. Rename them if that is right.")
        return self.groups
