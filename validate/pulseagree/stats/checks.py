"""Tests of what limits of agreement assume."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulseagree.model import FloatArray
from pulseagree.stats.intervals import LIMIT_SDS
from pulseagree.stats.normality import normality_p
from pulseagree.stats.pairs import Pairs
from pulseagree.stats.trends import Trend, bias_trend, spread_trend
from pulseagree.stats.variance import model_of_differences

# A check fails below this p value. It is strict because a study makes many checks.
CHECK_ALPHA = 0.01
# Leaving out an influential person moves a limit by more than this many standard errors.
INFLUENCE_SES = 2.5
# With fewer, the others give too poor a standard error to measure one person by.
_MIN_PEOPLE_FOR_INFLUENCE = 6
_UNTESTED = "cannot be tested"


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """Each is worked out when first read. A p value is NaN if the data do not allow the test."""

    pairs: Pairs

    @cached_property
    def normality_p(self) -> float:
        return normality_p(self.pairs)

    @cached_property
    def proportional_bias(self) -> Trend:
        """The differences against the level."""
        return bias_trend(self.pairs)

    @cached_property
    def changing_spread(self) -> Trend:
        """The absolute residuals of that line against the level."""
        if math.isnan(self.proportional_bias.slope):
            return Trend()
        return spread_trend(self.pairs, self.proportional_bias)

    @cached_property
    def influential(self) -> tuple[str, ...]:
        """The people who alone move a limit far, most influential first."""
        n = len(self.pairs.people)
        if n < _MIN_PEOPLE_FOR_INFLUENCE or not self.pairs.differences_vary:
            return ()
        model = model_of_differences(self.pairs.differences, self.pairs.people)
        bias, sd = _without_each_person(self.pairs)
        shift = np.abs(bias - model.bias) + LIMIT_SDS * np.abs(sd - model.sd)
        error = sd * math.sqrt(1 / n + LIMIT_SDS**2 / (2 * (n - 1)))
        far = np.flatnonzero(shift > INFLUENCE_SES * error)
        return tuple(self.pairs.people.labels[far[np.argsort(-shift[far])]].tolist())

    def percent_outside(self, margin: float) -> float:
        """The share of the observed pairs whose difference lies beyond the margin."""
        allowed = self.pairs.scale.working_margin(margin) + self.pairs.rounding_error
        return 100 * float(np.mean(np.abs(self.pairs.differences) > allowed))

    def __repr__(self) -> str:
        repeated = self.pairs.people.repeated
        enough = len(self.pairs.people) >= _MIN_PEOPLE_FOR_INFLUENCE
        nobody = "none found" if enough else _UNTESTED
        return "\n".join(
            [
                "Checks" + (" (p values by bootstrap over people)" if repeated else ""),
                f"  Normality           {p_text(self.normality_p)}",
                f"  Proportional bias   {p_text(self.proportional_bias.p)}",
                f"  Changing spread     {p_text(self.changing_spread.p)}",
                f"  Influential people  {', '.join(self.influential) or nobody}",
            ]
        )


def p_text(p: float) -> str:
    if math.isnan(p):
        return _UNTESTED
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def _without_each_person(pairs: Pairs) -> tuple[FloatArray, FloatArray]:
    """The bias and the SD that remain as each person in turn is left out."""
    people, n = pairs.people, len(pairs.people)
    means = people.means(pairs.differences)
    offsets = means - means.mean()
    variance_of_means = (np.sum(offsets**2) - offsets**2 * n / (n - 1)) / (n - 2)
    df_within = _sum_of_others(people.counts.astype(np.float64) - 1)
    within = _sum_of_others(people.squares_within(pairs.differences)) / np.maximum(df_within, 1)
    share = 1 - _sum_of_others(1 / people.counts) / (n - 1)
    variance = np.maximum(variance_of_means + share * within, 0)
    return means.mean() - offsets / (n - 1), np.sqrt(variance)


def _sum_of_others(values: FloatArray) -> FloatArray:
    return float(values.sum()) - values
