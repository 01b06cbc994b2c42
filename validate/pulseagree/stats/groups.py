"""Tests between conditions or groups, on one value per person.

A level is a Series of values indexed by person, so a paired test can tell who is in both.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from pulseagree.model import FloatArray
from pulseagree.stats.estimate import MIN_PEOPLE
from pulseagree.stats.pairs import varies


@dataclass(frozen=True)
class GroupTest:
    """`n` counts the values used. `p` is NaN if they do not vary."""

    n: int
    statistic: float = math.nan
    df: float = math.nan
    p: float = math.nan


def shared_people(levels: Sequence[pd.Series]) -> FloatArray:
    """One row per person who is in every level, and one column per level."""
    return pd.concat(list(levels), axis=1, join="inner").to_numpy(dtype=np.float64)


def student_t(first: pd.Series, second: pd.Series) -> GroupTest | None:
    return fisher_lsd(first, second, [first, second])


def fisher_lsd(
    first: pd.Series, second: pd.Series, levels: Sequence[pd.Series]
) -> GroupTest | None:
    """Student's t with the error of the analysis of variance over all the levels."""
    n = first.size + second.size
    error, df = _within_mean_square(levels)
    if not error:
        return GroupTest(n)
    t = float(second.mean() - first.mean()) / math.sqrt(error * (1 / first.size + 1 / second.size))
    return GroupTest(n, t, df, 2 * float(stats.t.sf(abs(t), df)))


def mann_whitney(first: pd.Series, second: pd.Series) -> GroupTest | None:
    result = stats.mannwhitneyu(second.to_numpy(np.float64), first.to_numpy(np.float64))
    return GroupTest(first.size + second.size, float(result.statistic), p=float(result.pvalue))


def paired_t(first: pd.Series, second: pd.Series) -> GroupTest | None:
    """None, as from every paired test, if too few people are in both levels."""
    changes = np.diff(shared_people([first, second])).ravel()
    if changes.size < MIN_PEOPLE:
        return None
    if not varies(changes):
        return GroupTest(changes.size)
    result = stats.ttest_1samp(changes, 0.0)
    return GroupTest(changes.size, float(result.statistic), changes.size - 1, float(result.pvalue))


def wilcoxon(first: pd.Series, second: pd.Series) -> GroupTest | None:
    changes = np.diff(shared_people([first, second])).ravel()
    if changes.size < MIN_PEOPLE:
        return None
    if not changes.any():
        return GroupTest(changes.size)
    result = stats.wilcoxon(changes[changes != 0])
    return GroupTest(changes.size, float(result.statistic), p=float(result.pvalue))


def anova(levels: Sequence[pd.Series]) -> GroupTest | None:
    n = sum(level.size for level in levels)
    error, df = _within_mean_square(levels)
    if not error:
        return GroupTest(n)
    result = stats.f_oneway(*(level.to_numpy(np.float64) for level in levels))
    return GroupTest(n, float(result.statistic), df, float(result.pvalue))


def friedman(levels: Sequence[pd.Series]) -> GroupTest | None:
    """Needs three levels; with two, Wilcoxon's test is the same question."""
    values = shared_people(levels)
    if len(levels) < 3 or len(values) < MIN_PEOPLE:
        return None
    if not np.ptp(values, axis=1).any():
        return GroupTest(len(values))
    result = stats.friedmanchisquare(*values.T)
    return GroupTest(len(values), float(result.statistic), len(levels) - 1, float(result.pvalue))


def _within_mean_square(levels: Sequence[pd.Series]) -> tuple[float, int]:
    df = sum(level.size - 1 for level in levels)
    values = [level.to_numpy(np.float64) for level in levels]
    return sum(v.size * float(v.var()) for v in values if varies(v)) / df, df


OVERALL_TESTS: dict[str, Callable[[Sequence[pd.Series]], GroupTest | None]] = {
    "anova": anova,
    "friedman": friedman,
}
PAIRWISE_TESTS: dict[
    str, Callable[[pd.Series, pd.Series, Sequence[pd.Series]], GroupTest | None]
] = {
    "t": lambda first, second, _: student_t(first, second),
    "mann_whitney": lambda first, second, _: mann_whitney(first, second),
    "lsd": fisher_lsd,
    "paired_t": lambda first, second, _: paired_t(first, second),
    "wilcoxon": lambda first, second, _: wilcoxon(first, second),
}
PAIRED_TESTS = frozenset({"paired_t", "wilcoxon", "friedman"})
