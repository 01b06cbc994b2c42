"""The beats that both sources trust, as one series with both intervals and the arrival time."""

from dataclasses import dataclass

import numpy as np

from pulseagree.alignment import paired_intervals
from pulseagree.model import Beats, FloatArray, Rejection
from pulseagree.study.recording.pipeline import Measured
from pulseagree.study.recording.windows import Span


@dataclass(frozen=True)
class SharedBeats:
    """The reference's beats, with every interval rejected that has no trusted partner.

    The arrays hold one value per interval, NaN where it is rejected. `lags_ms` is how long after
    the R peak that ends the interval its pulse came: with two clocks, less an unknown constant.
    """

    beats: Beats
    test_ms: FloatArray
    lags_ms: FloatArray

    def between(self, window_s: Span) -> "SharedBeats":
        inside = self.beats.between(*window_s)
        first = int(np.searchsorted(self.beats.times_s, window_s[0]))
        part = slice(first, first + inside.reasons.size)
        return SharedBeats(inside, self.test_ms[part], self.lags_ms[part])


def shared_beats(measured: Measured) -> SharedBeats | None:
    """None unless it is certain which pulse belongs to which R peak."""
    found = measured.beats
    reference, test, alignment = found.reference, found.test, found.alignment
    if reference is None or test is None or alignment is None or not alignment.certain:
        return None
    ours, theirs = paired_intervals(reference, test, alignment).T
    test_ms, lags_ms = np.full((2, reference.reasons.size), np.nan)
    test_ms[ours] = test.intervals_ms[theirs]
    lags_ms[ours] = 1000 * (test.times_s[theirs + 1] - reference.times_s[ours + 1])
    return SharedBeats(reference.rejecting(np.isnan(test_ms), Rejection.GAP), test_ms, lags_ms)
