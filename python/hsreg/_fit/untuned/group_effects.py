"""The groups' own intercepts, and what they add to predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._input.groups import Grouping
from hsreg._input.labels import as_key
from hsreg._util.typing import Floats, Ints


class GroupEffect(NamedTuple):
    """With more than two classes, each field has an entry for each class."""

    intercept: Any
    sd: Any


@dataclass(frozen=True)
class Intercepts:
    """Of one column of `groups`, in the units of the linear predictor. Pickled by field name."""

    name: Any
    labels: NDArray[Any]
    means: Floats  # (group, class), with one column unless there are over two classes
    sds: Floats  # likewise, given the coefficients
    variance: float  # of a new group's

    def by_label(self) -> dict[Any, GroupEffect]:
        is_single = self.means.shape[1] == 1
        means, sds = (v[:, 0].tolist() if is_single else v.copy() for v in (self.means, self.sds))
        return dict(zip(self.labels.tolist(), map(GroupEffect, means, sds), strict=True))

    def places(self, labels: NDArray[Any]) -> Ints:
        """Minus one for a new label."""
        known, asked = self.labels.tolist(), labels.tolist()
        if isinstance(known[0], str) != isinstance(asked[0], str):  # as from another reader
            known, asked = list(map(as_key, known)), list(map(as_key, asked))
        places = {label: place for place, label in enumerate(known)}
        return np.array([places.get(label, -1) for label in asked])


@dataclass(frozen=True)
class Shared:
    """What some rows have in common with others. Each field has a row for each."""

    known: Floats  # the sum of the intercepts that the fit has seen; a column for each class
    doubt: Floats  # its variance
    unknown: Floats  # the variance of the other intercepts, and of any level


def intercepts_of(
    found: Search, noise: NoiseModel, coef: Floats, intercept: Any
) -> tuple[dict[str, Any], ...]:
    """Beside these coefficients, which are in the user's units."""
    subjects, problem, best = noise.subjects, found.problem, found.best
    if subjects is None or not subjects.are_given:
        return ()
    contrasts = problem.model.family.contrasts
    contrasts = np.ones((1, 1)) if contrasts is None else contrasts
    fitted = {}
    if factors := subjects.factors():
        effects = best.family.group_effects(problem.eta_of(coef, intercept))
        fitted = dict(zip(factors, zip(effects, found.variances, strict=False), strict=True))
    out = []
    for place, grouping in enumerate(subjects.design.groups):
        none = np.zeros((problem.outputs * len(grouping.labels), 2)), 0.0
        own, variance = fitted.get(place, none)
        means, variances = own.T.reshape(2, problem.outputs, -1)
        means, sds = (contrasts @ means).T, best.sigma * np.sqrt(contrasts**2 @ variances).T
        means, sds = problem.y_scale * means, problem.y_scale * sds
        out.append(Intercepts(grouping.name, grouping.labels, means, sds, float(variance)))
    return tuple(dict(vars(each)) for each in out)


def shared_by(
    fitted: Sequence[Intercepts], given: Sequence[Grouping], variance: float, n_rows: int
) -> Shared:
    """`variance` is that of a row of which nothing is known."""
    width = fitted[0].means.shape[1] if given else 1
    known, doubt, unknown = np.zeros((n_rows, width)), np.zeros(n_rows), np.full(n_rows, variance)
    by_name = {each.name: each for each in fitted}
    if given and all(each.name in by_name and isinstance(each.name, str) for each in given):
        fitted = [by_name[each.name] for each in given]
    elif given and len(given) != len(fitted):
        raise ValueError(
            f"groups has {len(given)} column{'s' * (len(given) > 1)}, but the fit's had "
            f"{len(fitted)}. Pass the same columns, in their order or by their names."
        )
    elif len(given) > 1 and isinstance(given[0].name, str) and isinstance(fitted[0].name, str):
        raise ValueError(
            f"groups has the columns {[each.name for each in given]}, but the fit's had "
            f"{list(by_name)}. Pass the same."
        )
    for own, grouping in zip(fitted, given, strict=False):
        places = own.places(grouping.labels)[grouping.codes]
        is_seen = places >= 0
        known += is_seen[:, None] * own.means[places]
        doubt += is_seen * (own.sds[places] ** 2).sum(axis=1) / max(width - 1, 1)
        unknown -= is_seen * own.variance
    return Shared(known, doubt, unknown.clip(0))
