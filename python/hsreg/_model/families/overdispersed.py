"""What the families share whose variance may exceed that of a plain form, such as the Poisson."""

from abc import abstractmethod
from typing import ClassVar

from hsreg import _core
from hsreg._model.families.base import Family
from hsreg._util.notices import Note

NOTABLE_EXCESS = 1.3  # This much more dispersion than assumed turns a z-score of 3.5 into 4.


class Overdispersed(Family):
    has_dispersion = True
    plain_name: ClassVar[str]  # The likelihood's name at an overdispersion of zero.
    dispersed_name: ClassVar[str]  # Its name otherwise.

    @abstractmethod
    def variance_formula(self, overdispersion: float) -> str:
        """Return the variance of y, in words that a note can hold."""

    def likelihood_name(self, fitted: _core.Family) -> str:
        return self.dispersed_name if fitted.overdispersion > 0 else self.plain_name.lower()

    def notes_on_dispersion(
        self, pearson: float, fitted: _core.Family, assumed: float | None
    ) -> list[Note]:
        excess = fitted.overdispersion
        if excess == 0 or (assumed is not None and pearson < NOTABLE_EXCESS * assumed):
            return []
        finding = f"The counts vary {pearson:.1f} times as much as a {self.plain_name} model allows"
        if assumed is not None:
            text = f"{finding}, which breeds false positives. Set dispersion='auto'."
            return [Note("dispersion_too_low", text, is_warning=True)]
        text = (
            f"{finding}, so the fit is {self.dispersed_name}, with variance "
            f"{self.variance_formula(excess)}."
        )
        return [Note("overdispersed", text)]

    def notes_on_shared_dispersion(self, overdispersion: float) -> list[Note]:
        text = (
            "In so small a table, many effects could pass for dispersion. So the variance, "
            f"{self.variance_formula(overdispersion)}, is a cautious estimate from the regression "
            f"on all columns. If the counts are known to be {self.plain_name}, dispersion=1 gives "
            "narrower intervals."
        )
        return [Note("overdispersed", text)]
