"""The mean and the variance of a single difference, with people as the unit."""

import math
from dataclasses import dataclass

import numpy as np

from pulseagree.model import DataError, FloatArray
from pulseagree.stats.pairs import Pairs, People
from pulseagree.stats.scales import Scale


@dataclass(frozen=True)
class Within:
    """The pooled variance within people, and the share of it that their means average away."""

    variance: float
    df: int
    share: float

    @classmethod
    def of(cls, values: FloatArray, people: People) -> tuple["Within", ...]:
        """One term, or none if nobody was measured twice."""
        if not people.repeated:
            return ()
        df = values.size - len(people)
        variance = float(people.squares_within(values).sum()) / df
        return (cls(variance, df, share=1 - float(np.mean(1 / people.counts))),)


@dataclass(frozen=True)
class DifferenceModel:
    """Normal differences, in working units.

    The variance of one difference is that of the people's mean differences, plus the part of the
    variance within people that taking means removed (Bland and Altman 1999, Zou 2013).
    """

    bias: float
    n_people: int
    variance_of_means: float
    within: tuple[Within, ...] = ()

    @property
    def terms(self) -> list[float]:
        """The independent terms that add up to the variance of one difference."""
        return [self.variance_of_means, *(term.share * term.variance for term in self.within)]

    @property
    def dfs(self) -> list[int]:
        return [self.n_people - 1, *(term.df for term in self.within)]

    @property
    def sd(self) -> float:
        """For one person, the SD of that person's own differences."""
        return math.sqrt(sum(self.terms)) if self.n_people > 1 else self.within_sd

    @property
    def within_sd(self) -> float:
        """The SD of one person's differences. NaN without repeated measures."""
        return math.sqrt(sum(term.variance for term in self.within)) if self.within else math.nan

    @property
    def bias_se(self) -> float:
        return math.sqrt(self.variance_of_means / self.n_people)


def model_of_differences(differences: FloatArray, people: People) -> DifferenceModel:
    """For pairs whose true value may change from one to the next, or one pair per person."""
    return _model(people.means(differences), Within.of(differences, people))


def model_of_replicates(rows: Pairs) -> DifferenceModel:
    """For a true value that is constant in each person. Each method keeps all its readings."""
    if rows.scale is Scale.PERCENT:
        raise DataError(
            "Replicates of a constant true value are not paired, so they have no percent "
            "differences; use the ratio scale."
        )
    measured = [set(rows.subject[~np.isnan(values)]) for values in (rows.reference, rows.test)]
    rows = rows.where(np.isin(rows.subject, sorted(measured[0] & measured[1] - {""})))
    rows.check()
    means, within = [], list[Within]()
    for values in rows.readings:
        present = ~np.isnan(values)
        people = People.of(rows.subject[present])
        means.append(people.means(values[present]))
        within += Within.of(values[present], people)
    return _model(means[1] - means[0], tuple(within))


def _model(means: FloatArray, within: tuple[Within, ...]) -> DifferenceModel:
    variance = float(means.var(ddof=1)) if means.size > 1 else math.nan
    return DifferenceModel(float(means.mean()), means.size, variance, within)
