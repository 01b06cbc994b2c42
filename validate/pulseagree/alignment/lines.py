"""Trial clocks as straight lines, and the beats that each of them brings together.

Many lines are tried at once: arrays have one row per line and one column per test beat.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from pulseagree.model import BoolArray, FloatArray, IntArray
from pulseagree.model.arrays import nearest

UNPAIRED = -1
LEVEL_INTERVALS = 31
# A pulse may miss its expected time by this share of the usual interval. Arrival time moves by
# less than that even between rest and hard exercise.
TOLERANCE_SHARE = 0.3


@dataclass(frozen=True)
class Lines:
    """Each line says that a test beat at time t is late by `intercept_s + slope * t`."""

    intercept_s: FloatArray
    slope: FloatArray

    def __len__(self) -> int:
        return self.slope.size

    def __getitem__(self, rows: IntArray | BoolArray) -> Self:
        return type(self)(self.intercept_s[rows], self.slope[rows])

    @property
    def offsets_s(self) -> FloatArray:
        """The delays at second zero of the reference clock."""
        return self.intercept_s / (1 - self.slope)

    def delays_s(self, test_s: FloatArray) -> FloatArray:
        return self.intercept_s[:, None] + self.slope[:, None] * test_s


def usual_intervals_s(times_s: FloatArray) -> FloatArray:
    """At each interval, the median of those around it."""
    return np.asarray(median_filter(np.diff(times_s), LEVEL_INTERVALS, mode="mirror"))


def tolerances_s(times_s: FloatArray) -> FloatArray:
    """For each beat, how far from it a partner may lie."""
    usual_s = usual_intervals_s(times_s)
    return TOLERANCE_SHARE * np.append(usual_s, usual_s[-1])


def partners_of(
    reference_s: FloatArray, expected_s: FloatArray, tolerance_s: FloatArray
) -> IntArray:
    """The reference beat at each expected time, if any. Of two claims on a beat the closer wins."""
    partners = nearest(reference_s, expected_s)
    miss_s = np.abs(reference_s[partners] - expected_s)
    contested = partners[:, 1:] == partners[:, :-1]
    later_wins = miss_s[:, 1:] < miss_s[:, :-1]
    lost = miss_s > tolerance_s
    lost[:, 1:] |= contested & ~later_wins
    lost[:, :-1] |= contested & later_wins
    return np.where(lost, UNPAIRED, partners)


def fit_lines(test_s: FloatArray, delays_s: FloatArray, used: BoolArray) -> Lines:
    """The least-squares line through the used delays of each row."""
    weights = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
    centre_s, delay_s = (weights * test_s).sum(axis=1), (weights * delays_s).sum(axis=1)
    apart_s = test_s - centre_s[:, None]
    spread = (weights * apart_s**2).sum(axis=1)
    slope = (weights * apart_s * (delays_s - delay_s[:, None])).sum(axis=1) / (spread + 1e-9)
    return Lines(delay_s - slope * centre_s, slope)


def as_pairs(partners: IntArray) -> IntArray:
    """(n, 2) positions of the paired beats, without any that would make pairs cross or share."""
    beats = np.flatnonzero(partners != UNPAIRED)
    ours = partners[beats]
    in_order = np.ones(ours.size, dtype=bool)
    in_order[1:] &= ours[1:] > np.maximum.accumulate(ours)[:-1]
    in_order[:-1] &= ours[:-1] < np.minimum.accumulate(ours[::-1])[::-1][1:]
    return np.column_stack([ours, beats])[in_order]
