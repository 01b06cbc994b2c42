"""What a larger study would probably find, under the whole rule of the verdict."""

from dataclasses import dataclass

from pulseagree.stats.estimate import MIN_PEOPLE
from pulseagree.stats.intervals import COVERAGE, LIMIT_SDS
from pulseagree.stats.power import POWER, TrueDifferences, fewest_people
from pulseagree.stats.sensor_yield import Yield

# So many SDs hold 95 % of any single-peaked distribution (Vysochanskij and Petunin).
UNIMODAL_SDS = 2.98
MAX_PERCENT_OUTSIDE = round(100 * (1 - COVERAGE))


@dataclass(frozen=True)
class Outlook:
    """What is taken to be true of future studies. Their sizes count everyone recruited."""

    truth: TrueDifferences
    strangers_pass: bool = False
    not_normal: bool = False
    percent_outside: float = 0.0
    sensor_yield: Yield | None = None
    share_with_pairs: float = 1.0

    @property
    def obstacle(self) -> str:
        """Why no study, however large, should expect can_replace. Empty if one can."""
        if not self.truth.fits():
            return "the expected limits of agreement do not lie inside the margin"
        if self.sensor_yield and self.sensor_yield.short:
            return "the expected yield is below the minimum"
        if self.strangers_pass:
            return "people differ so little that strangers would agree within the margin too"
        too_many_outside = self.percent_outside > MAX_PERCENT_OUTSIDE
        if self.not_normal and (too_many_outside or not self.truth.fits(UNIMODAL_SDS)):
            return "the differences are not normal, and the margin leaves no room for that"
        return ""

    def chance_to_pass(self, n_people: int) -> float:
        multiplier = UNIMODAL_SDS if self.not_normal else LIMIT_SDS
        chance = self.truth.chance_to_pass(self._with_pairs(n_people), multiplier)
        return chance * (self.sensor_yield.chance_to_pass(n_people) if self.sensor_yield else 1)

    def chance_to_fail(self, n_people: int) -> float:
        """By the limits or by the yield, whichever is likelier."""
        by_limits = self.truth.chance_to_fail(self._with_pairs(n_people))
        by_yield = self.sensor_yield.chance_to_fail(n_people) if self.sensor_yield else 0
        return max(by_limits, by_yield)

    def people_to_settle(self) -> int | None:
        """The size that would probably give one of the two firm verdicts, if there is any."""
        return fewest_people(self.chance_to_fail if self.obstacle else self.chance_to_pass, POWER)

    def _with_pairs(self, n_people: int) -> int:
        return max(round(n_people * self.share_with_pairs), MIN_PEOPLE)
