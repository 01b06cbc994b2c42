"""Can the test replace the reference? The rule, its two guards, and the reason in a sentence."""

import math
from dataclasses import dataclass
from enum import StrEnum

from pulseagree.model.counting import counted
from pulseagree.stats.agreement import Agreement
from pulseagree.stats.checks import CHECK_ALPHA
from pulseagree.stats.estimate import MIN_PEOPLE, NO_BOUNDS, Bounds, around, span
from pulseagree.stats.intervals import LIMIT_SDS, reach
from pulseagree.stats.outlook import MAX_PERCENT_OUTSIDE, UNIMODAL_SDS, Outlook
from pulseagree.stats.pairs import Pairs
from pulseagree.stats.power import TrueDifferences
from pulseagree.stats.scales import Scale
from pulseagree.stats.sensor_yield import Yield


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
    allowed = agreement.scale.working_margin(margin)
    if sensor_yield and sensor_yield.surely_short:
        return failed_on_yield(sensor_yield)
    if agreement.n_subjects < MIN_PEOPLE:
        people = counted(agreement.n_subjects, "person", "people")
        reason = f"A verdict needs pairs from {MIN_PEOPLE} people or more; these are from {people}."
        return Verdict(Outcome.INCONCLUSIVE, reason)
    the_margin = f"the margin ({agreement.scale.span(around(0, allowed))})"
    inner, outer = _bounds(agreement)
    if not _inside(inner, allowed):
        return _failed_on_limits(agreement, the_margin)
    outlook = _outlook(agreement, margin, sensor_yield)
    if doubt := _doubt(agreement, outlook, the_margin):
        return _inconclusive(doubt, outlook, agreement.n_subjects)
    return Verdict(
        Outcome.CAN_REPLACE,
        f"Even the outer confidence bounds of the limits of agreement "
        f"({agreement.scale.span(outer)}) lie inside {the_margin}.",
    )


def failed_on_yield(sensor_yield: Yield) -> Verdict:
    return Verdict(
        Outcome.CANNOT_REPLACE,
        f"The test gave a value in {sensor_yield.percent:.4g} % of the windows, and even the upper "
        f"confidence bound ({sensor_yield.ci[1]:.4g} %) is below the minimum of "
        f"{sensor_yield.minimum:g} %.",
    )


def outer_bounds(agreement: Agreement) -> Bounds:
    """The exact or MOVER bounds that a verdict holds against the margin, in its units."""
    if agreement.n_subjects < 2:
        return NO_BOUNDS
    return agreement.scale.reported_bounds(_bounds(agreement)[1])


def strangers_limit(pairs: Pairs) -> float:
    """The working limit of agreement between the reference values of two unrelated people."""
    means = pairs.people.means(pairs.readings[0])
    if means.size < 2:
        return math.nan
    sd = float(means.std(ddof=1))
    if pairs.scale is Scale.PERCENT:
        sd *= 100 / float(pairs.levels.mean())
    return LIMIT_SDS * math.sqrt(2) * sd


def _bounds(agreement: Agreement, multiplier: float = LIMIT_SDS) -> tuple[Bounds, Bounds]:
    """In working units: the inner bounds of the lower and the upper limit, then the outer ones."""
    model = agreement.model
    inner, outer = reach(model.terms, model.dfs, multiplier)
    return around(model.bias, float(inner)), around(model.bias, float(outer))


def _inside(bounds: Bounds, allowed: float) -> bool:
    return -allowed <= bounds[0] and bounds[1] <= allowed


def _failed_on_limits(agreement: Agreement, the_margin: str) -> Verdict:
    inner, outer = _bounds(agreement)
    upper = agreement.model.bias >= 0
    side, interval = ("upper", (inner[1], outer[1])) if upper else ("lower", (outer[0], inner[0]))
    return Verdict(
        Outcome.CANNOT_REPLACE,
        f"The whole confidence interval of the {side} limit of agreement "
        f"({agreement.scale.span(interval)}) lies outside {the_margin}.",
    )


def _outlook(agreement: Agreement, margin: float, sensor_yield: Yield | None) -> Outlook:
    """The findings that the guards rest on, and a future in which the estimates are the truth."""
    model, allowed = agreement.model, agreement.scale.working_margin(margin)
    windows = max(agreement.n_pairs / model.n_people, 1)
    return Outlook(
        TrueDifferences(
            model.bias, model.sd, allowed, windows, model.within_sd if model.within else 0
        ),
        strangers_pass=not strangers_limit(agreement.pairs) > allowed,
        not_normal=agreement.checks.normality_p < CHECK_ALPHA,
        percent_outside=agreement.checks.percent_outside(margin),
        sensor_yield=sensor_yield,
        share_with_pairs=model.n_people / sensor_yield.n_people if sensor_yield else 1,
    )


def _doubt(agreement: Agreement, outlook: Outlook, the_margin: str) -> str:
    """The first thing that stands in the way of can_replace, or nothing."""
    scale, sensor_yield, outer = agreement.scale, outlook.sensor_yield, _bounds(agreement)[1]
    if not _inside(outer, outlook.truth.margin):
        return (
            f"The outer confidence bounds of the limits of agreement ({scale.span(outer)}) "
            f"reach beyond {the_margin}"
        )
    if sensor_yield and sensor_yield.short:
        return (
            f"The limits of agreement pass, but the yield of {sensor_yield.percent:.4g} % "
            f"(interval {span(sensor_yield.ci)}) is below the minimum of {sensor_yield.minimum:g} %"
        )
    if outlook.strangers_pass:
        strangers = scale.span(around(0, strangers_limit(agreement.pairs)))
        return (
            f"People differ so little that the limits between strangers ({strangers}) would lie "
            f"inside {the_margin} too"
        )
    return _doubt_of_shape(agreement, outlook, the_margin) if outlook.not_normal else ""


def _doubt_of_shape(agreement: Agreement, outlook: Outlook, the_margin: str) -> str:
    if outlook.percent_outside > MAX_PERCENT_OUTSIDE:
        return (
            f"The differences are clearly not normal, and {outlook.percent_outside:.3g} % of the "
            f"pairs lie outside {the_margin}"
        )
    wide = _bounds(agreement, UNIMODAL_SDS)[1]
    if not _inside(wide, outlook.truth.margin):
        return (
            f"The differences are clearly not normal, and bounds that allow for that "
            f"({agreement.scale.span(wide)}) reach beyond {the_margin}"
        )
    return ""


def _inconclusive(doubt: str, outlook: Outlook, n_people: int) -> Verdict:
    needed = outlook.people_to_settle()
    if needed is None:
        return Verdict(Outcome.INCONCLUSIVE, f"{doubt}; more people are unlikely to settle it.")
    needed = max(needed, round(n_people / outlook.share_with_pairs) + 1)
    way = "against the test" if outlook.obstacle else "in the test's favour"
    reason = f"{doubt}; a study of about {needed} people would probably settle it, {way}."
    return Verdict(Outcome.INCONCLUSIVE, reason, needed)
