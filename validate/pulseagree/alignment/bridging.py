"""Pairs across a poor stretch, from the proved pairs on either side of it.

Otherwise a sensor's worst beats would be missing from the pairs just because they are bad.
"""

import numpy as np

from pulseagree.alignment.clock import SMALLEST_JUMP_S, steady
from pulseagree.alignment.lines import UNPAIRED, as_pairs, partners_of, tolerances_s
from pulseagree.alignment.result import PPM
from pulseagree.model import Beats, IntArray, Rejection


def bridged(reference: Beats, test: Beats, partners: IntArray, drift_ppm: float) -> IntArray:
    """The partners, filled in wherever the delay is the same before and after.

    Never across a gap, where a device may have set its beats down anew.
    """
    ours, theirs = as_pairs(partners).T
    if theirs.size < 2:
        return partners
    paired_s = test.times_s[theirs]
    delays_s = steady(paired_s - reference.times_s[ours])
    level = np.abs(np.diff(delays_s) - drift_ppm * PPM * np.diff(paired_s)) < SMALLEST_JUMP_S
    unbroken = np.diff(_gaps_before(reference)[ours] + _gaps_before(test)[theirs]) == 0
    spans = np.concatenate([[False], level & unbroken, [False]])
    fillable = spans[np.searchsorted(theirs, np.arange(len(test)))] & (partners == UNPAIRED)

    expected_s = test.times_s - np.interp(test.times_s, paired_s, delays_s)
    found = partners_of(reference.times_s, expected_s[None], tolerances_s(test.times_s))[0]
    return np.where(fillable & ~np.isin(found, ours), found, partners)


def _gaps_before(beats: Beats) -> IntArray:
    return np.cumsum(np.append(False, beats.reasons == Rejection.GAP))
