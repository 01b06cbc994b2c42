"""Can the test replace the reference? The rule, its two guards, and the reason in a sentence."""

import math
from dataclasses import dataclass
from enum import StrEnum

from pulseagree.stats.agreement import Agreement
from pulseagree.stats.checks import CHECK_ALPHA
from pulseagree.stats.estimate import MIN_PEOPLE, NO_BOUNDS, Bounds, around, counted, span
from pulseagree.stats.intervals import COVERAGE, LIMIT_SDS, reach
from pulseagree.stats.pairs import Pairs
from pulseagree.stats.power import MAX_PEOPLE, POWER, Scenario, fewest_people
from pulseagree.stats.scales import Scale
from pulseagree.stats.sensor_yield import Yield

# So many SDs hold 95 % of any single-peaked distribution (Vysochanskij and Petunin).
UNIMODAL_SDS = 2.98
MAX_PERCENT_OUTSIDE = round(100 * (1 - COVERAGE))


class Outcome(StrEnum):
    CAN_REPLACE = "can_replace"
    CANNOT_REPLACE = "cannot_replace"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not_applicable"


@dataclass(frozen=True, repr=False)
class Verdict:
    """`people_needed` is the size of a whole study that would probably settle an open case."""

    outcome: Outcome
    reason: str
    people_needed: int | None = None

    def __repr__(self) -> str:
        return f"{self.outcome}: {self.reason}"


def decide(agreement: Agreement, margin: float, sensor_yield: Yield | None = None) -> Verdict:
    """Whether the 95 % limits of agreement lie inside a margin that was set beforehand.

    The margin is in the units of the limits; on the ratio scale it is a factor, so that 1.10
    means 1/1.10 to 1.10. The verdict rests on exact or MOVER 95 % bounds, whichever intervals
    and levels the agreement shows.
    """
    case = _Case(agreement, margin, sensor_yield)
    allowed = agreement.scale.working_margin(margin)
    if sensor_yield and sensor_yield.surely_short:
        return failed_on_yield(sensor_yield)
    if agreement.n_subjects < MIN_PEOPLE:
        people = counted(agreement.n_subjects, "person", "people")
        reason = f"A verdict needs pairs from {MIN_PEOPLE} people or more; these are from {people}."
        return Verdict(Outcome.INCONCLUSIVE, reason)
    inner, outer = case.bounds(LIMIT_SDS)
    if inner[0] < -allowed or inner[1] > allowed:
        return case.failed_on_limits(upper=agreement.model.bias >= 0)
    if doubt := case.doubt():
        return case.inconclusive(doubt)
    return Verdict(
        Outcome.CAN_REPLACE,
        f"Even the outer confidence bounds of the limits of agreement "
        f"({agreement.scale.span(outer)}) lie inside {case.the_margin}.",
    )


def failed_on_yield(sensor_yield: Yield) -> Verdict:
    return Verdict(
        Outcome.CANNOT_REPLACE,
        f"The test gave a value in {sensor_yield.percent:.3g} % of the windows, and even the upper "
        f"confidence bound ({sensor_yield.ci[1]:.3g} %) is below the minimum of "
        f"{sensor_yield.minimum:g} %.",
    )


def outer_bounds(agreement: Agreement) -> Bounds:
    """The exact or MOVER bounds that a verdict holds against the margin, in its units."""
    if agreement.n_subjects < 2:
        return NO_BOUNDS
    model = agreement.model
    return agreement.scale.reported_bounds(
        around(model.bias, float(reach(model.terms, model.dfs)[1]))
    )


def strangers_limit(pairs: Pairs) -> float:
    """The working limit of agreement between the reference values of two unrelated people."""
    means = pairs.people.means(pairs.readings[0])
    if means.size < 2:
        return math.nan
    sd = float(means.std(ddof=1))
    if pairs.scale is Scale.PERCENT:
        sd *= 100 / float(pairs.levels.mean())
    return LIMIT_SDS * math.sqrt(2) * sd


@dataclass(frozen=True)
class _Case:
    """One agreement held against one margin."""

    agreement: Agreement
    margin: float
    sensor_yield: Yield | None

    @property
    def allowed(self) -> float:
        return self.agreement.scale.working_margin(self.margin)

    @property
    def the_margin(self) -> str:
        return f"the margin ({self.agreement.scale.span(around(0, self.allowed))})"

    @property
    def strangers_pass(self) -> bool:
        return strangers_limit(self.agreement.pairs) <= self.allowed

    @property
    def not_normal(self) -> bool:
        return self.agreement.checks.normality_p < CHECK_ALPHA

    @property
    def percent_outside(self) -> float:
        return self.agreement.checks.percent_outside(self.margin)

    def bounds(self, multiplier: float) -> tuple[Bounds, Bounds]:
        """The inner bounds of the lower and the upper limit, and then the outer ones."""
        model = self.agreement.model
        inner, outer = reach(model.terms, model.dfs, multiplier)
        return around(model.bias, float(inner)), around(model.bias, float(outer))

    def passes_with(self, multiplier: float) -> bool:
        low, high = self.bounds(multiplier)[1]
        return -self.allowed <= low and high <= self.allowed

    def failed_on_limits(self, *, upper: bool) -> Verdict:
        inner, outer = self.bounds(LIMIT_SDS)
        side, interval = (
            ("upper", (inner[1], outer[1])) if upper else ("lower", (outer[0], inner[0]))
        )
        return Verdict(
            Outcome.CANNOT_REPLACE,
            f"The whole confidence interval of the {side} limit of agreement "
            f"({self.agreement.scale.span(interval)}) lies outside {self.the_margin}.",
        )

    def doubt(self) -> str:
        """The first thing that stands in the way of can_replace, or nothing."""
        scale = self.agreement.scale
        if not self.passes_with(LIMIT_SDS):
            return (
                f"The outer confidence bounds of the limits of agreement "
                f"({scale.span(self.bounds(LIMIT_SDS)[1])}) reach beyond {self.the_margin}"
            )
        if self.sensor_yield and self.sensor_yield.short:
            return (
                f"The limits of agreement pass, but the yield of {self.sensor_yield.percent:.3g} % "
                f"(interval {span(self.sensor_yield.ci)}) is below the minimum of "
                f"{self.sensor_yield.minimum:g} %"
            )
        if self.strangers_pass:
            strangers = scale.span(around(0, strangers_limit(self.agreement.pairs)))
            return (
                f"People differ so little that the values of strangers would agree too "
                f"({strangers}) within {self.the_margin}"
            )
        return self._doubt_of_shape()

    def _doubt_of_shape(self) -> str:
        if self.percent_outside > MAX_PERCENT_OUTSIDE and self.not_normal:
            return (
                f"The differences are clearly not normal, and {self.percent_outside:.3g} % of the "
                f"pairs lie outside {self.the_margin}"
            )
        if not self.passes_with(UNIMODAL_SDS) and self.not_normal:
            wide = self.agreement.scale.span(self.bounds(UNIMODAL_SDS)[1])
            return (
                f"The differences are clearly not normal, and bounds that allow for that ({wide}) "
                f"reach beyond {self.the_margin}"
            )
        return ""

    def inconclusive(self, doubt: str) -> Verdict:
        needed = self._people_to_fail() or self._people_to_pass()
        if needed is None or needed > MAX_PEOPLE:
            return Verdict(Outcome.INCONCLUSIVE, f"{doubt}; {self._why_no_size_helps()}.")
        needed = max(needed, self.agreement.n_subjects + 1)
        reason = f"{doubt}; about {needed} people in all would probably settle it."
        return Verdict(Outcome.INCONCLUSIVE, reason, needed)

    def _why_no_size_helps(self) -> str:
        if self.strangers_pass and self._scenario().fits():
            return "only a narrower margin, or people who differ more, can settle it"
        return "more people are unlikely to settle it"

    def _scenario(self) -> Scenario:
        """A future in which the estimates are the truth."""
        model = self.agreement.model
        if not model.within:
            return Scenario(model.bias, model.sd, self.allowed)
        windows = max(self.agreement.n_pairs / model.n_people, 1)
        return Scenario(model.bias, model.sd, self.allowed, windows, model.within_sd)

    def _people_to_fail(self) -> int | None:
        scenario, sizes = self._scenario(), []
        if scenario.sd and not scenario.fits():
            sizes.append(fewest_people(scenario.chance_to_fail))
        if self.sensor_yield and self.sensor_yield.short:
            sizes.append(self.sensor_yield.people_to_show_shortfall(POWER))
        return min(filter(None, sizes), default=None)

    def _people_to_pass(self) -> int | None:
        scenario = self._scenario()
        if self.strangers_pass or not scenario.fits():
            return None
        multiplier = UNIMODAL_SDS if self.not_normal else LIMIT_SDS
        too_many_outside = self.not_normal and self.percent_outside > MAX_PERCENT_OUTSIDE
        if too_many_outside or not scenario.fits(multiplier):
            return None
        return fewest_people(lambda n: scenario.chance_to_pass(n, multiplier))
