"""Where samples were lost, and the true period, from stamps that are rounded, jittered or bunched.

A stamp may be late, but the samples that follow catch up. After a loss they never do.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from pulseagree.model import FloatArray, IntArray, runs

# Enough of a long recording to tell what its stamps are like.
PROBE_SAMPLES = 200_000
_MAD_TO_SD = 1.4826
_SHIFT_SDS = 6
_FEWEST_WINDOW_ANCHORS = 16
_WINDOW_S = 1.0
# A burst is over within this time, and a sensor that rests between readings stays on for longer.
_LONGEST_BURST_S = 0.5


@dataclass(frozen=True, eq=False)
class Line:
    """Sample i was taken at `start_s + period_s * slot(i)`, and the slots skip lost samples.

    `anchors` are the samples whose stamps count: all of them, or the last of each burst.
    """

    start_s: float
    period_s: float
    resumes: IntArray = field(repr=False)
    lost: IntArray = field(repr=False)
    anchors: IntArray = field(repr=False)

    def slots(self, samples: IntArray) -> IntArray:
        skipped = np.concatenate([[0], np.cumsum(self.lost)]).astype(np.intp)
        return samples + skipped[np.searchsorted(self.resumes, samples, side="right")]

    def errors_s(self, times_s: FloatArray) -> FloatArray:
        """How far each anchor's stamp lies from the line."""
        return times_s[self.anchors] - self.start_s - self.period_s * self.slots(self.anchors)


def line_of_exact_stamps(times_s: FloatArray) -> Line | None:
    """The line, if each step between stamps is plainly one period or several."""
    steps_s = np.diff(times_s)
    step_s = float(np.median(steps_s[:PROBE_SAMPLES]))
    if step_s <= 0:
        return None
    long = np.flatnonzero(steps_s > 1.5 * step_s)
    is_off = np.abs(steps_s[:PROBE_SAMPLES] - step_s) > 0.3 * step_s
    is_off[long[long < PROBE_SAMPLES]] = False
    catches_up = np.count_nonzero(steps_s < 0.5 * step_s) > 0.1 * long.size
    if is_off.mean() > 0.01 or catches_up or _is_bunched(steps_s, long, step_s):
        return None
    if _is_rounding(times_s, steps_s, step_s):
        return None
    return _fit(times_s, _thinned(times_s.size, long + 1), long + 1)


def line_of_rough_stamps(times_s: FloatArray) -> Line:
    """The line through stamps that are only right on the whole."""
    anchors = _burst_ends(times_s)
    stamps_s = times_s[anchors]
    lag = max(min(_FEWEST_WINDOW_ANCHORS, anchors.size // 4), 1)
    slopes_s = (stamps_s[lag:] - stamps_s[:-lag]) / (anchors[lag:] - anchors[:-lag])
    line = _fit(times_s, anchors, _lasting_shifts(times_s, anchors, float(np.median(slopes_s))))
    return _fit(times_s, anchors, _lasting_shifts(times_s, anchors, line.period_s))


def robust_sd(values: FloatArray) -> float:
    return _MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def _is_bunched(steps_s: FloatArray, long: IntArray, step_s: float) -> bool:
    """Whether the short steps are only the time that it takes to write down a burst."""
    if long.size < 5:
        return False
    burst_s = float(np.median(np.diff(long))) * step_s
    return burst_s < min(_LONGEST_BURST_S, float(np.median(steps_s[long])))


def _is_rounding(times_s: FloatArray, steps_s: FloatArray, step_s: float) -> bool:
    """Whether double steps come like clockwork, as when 1.3 ms is rounded to 1, 1 and 2."""
    stretches = runs(steps_s[:PROBE_SAMPLES] < 2.5 * step_s)
    first, stop = stretches[np.diff(stretches).argmax()]
    doubles = np.flatnonzero(steps_s[first:stop] > 1.5 * step_s)
    if doubles.size < 4:
        return False
    is_decimal_place = abs(np.log10(step_s) - round(np.log10(step_s))) < 0.001
    if not is_decimal_place and doubles.size < 0.1 * (stop - first):
        return False
    stretch_s = times_s[first : stop + 1]
    straight_s = np.linspace(stretch_s[0], stretch_s[-1], stretch_s.size)
    return bool(np.ptp(np.diff(doubles)) <= 1 or np.ptp(stretch_s - straight_s) < 1.2 * step_s)


def _thinned(count: int, resumes: IntArray) -> IntArray:
    """Enough exact stamps to fit a line to, with both ends of every stretch."""
    every = np.arange(0, count, max(count // PROBE_SAMPLES, 1))
    return np.unique(np.concatenate([every, resumes - 1, resumes, [count - 1]]))


def _burst_ends(times_s: FloatArray) -> IntArray:
    """The last sample of a burst is the one that waited least for its stamp."""
    steps_s = np.diff(times_s)
    # The mean step, but for gaps: the median over parts of the recording.
    parts = np.array_split(steps_s, max(min(steps_s.size // 500, 15), 1))
    usual_s = float(np.median([part.mean() for part in parts]))
    usual_s = min(usual_s, float(np.percentile(steps_s[steps_s > 0], 90)))
    ends = np.flatnonzero(steps_s > 0.3 * usual_s)
    if ends.size > 0.8 * steps_s.size:
        return np.arange(times_s.size)
    return ends if ends.size >= 2 else np.array([0, times_s.size - 1])


def _lasting_shifts(times_s: FloatArray, anchors: IntArray, period_s: float) -> IntArray:
    """The samples from which the stamps stay later than those before."""
    late_s = times_s[anchors] - period_s * anchors
    anchors_per_window = _WINDOW_S / (period_s * float(np.median(np.diff(anchors))))
    window = max(int(min(max(_FEWEST_WINDOW_ANCHORS, anchors_per_window), anchors.size / 6)), 1)
    ahead_s = minimum_filter1d(late_s, window, origin=-(window // 2), mode="nearest")
    behind_s = minimum_filter1d(late_s, window, origin=(window - 1) // 2, mode="nearest")
    shifts_s, steps_s = ahead_s[1:] - behind_s[:-1], np.diff(late_s)
    least_s = max(0.6 * period_s, _SHIFT_SDS * robust_sd(shifts_s))
    # At either end there are too few stamps to tell a loss from ordinary lateness.
    lateness_s = float(np.percentile(late_s - behind_s, 98))
    is_inside = np.zeros(shifts_s.size, bool)
    is_inside[window : shifts_s.size - window] = True
    found: list[int] = []
    for first, stop in runs(shifts_s > np.where(is_inside, least_s, least_s + 2 * lateness_s)):
        jumps = np.minimum(np.diff(ahead_s[first : stop + 1]), steps_s[first:stop])
        found.append(first + int(steps_s[first:stop].argmax()))
        found.extend(first + np.flatnonzero(jumps > least_s + lateness_s))
    return np.asarray(anchors[np.unique(np.array(found, np.intp))] + 1)


def _fit(times_s: FloatArray, anchors: IntArray, resumes: IntArray) -> Line:
    """Parallel lines through the stretches between losses; their distances count what was lost."""
    stamps_s = times_s[anchors]
    edges = np.concatenate([[0], np.searchsorted(anchors, resumes), [anchors.size]])
    sizes = np.diff(edges)

    def centred(values: FloatArray) -> FloatArray:
        return values - np.repeat(np.add.reduceat(values, edges[:-1]) / sizes, sizes)

    positions = centred(anchors.astype(np.float64))
    if not positions.any():
        return _fit(times_s, anchors, resumes[:0])
    period_s = float(positions @ centred(stamps_s - stamps_s[0]) / (positions @ positions))
    late_s = stamps_s - period_s * anchors
    levels_s = np.array([np.median(late_s[first:stop]) for first, stop in pairwise(edges)])
    lost = np.diff(np.rint((levels_s - levels_s[0]) / period_s)).astype(np.intp)
    if (lost <= 0).any():
        return _fit(times_s, anchors, resumes[lost > 0])
    return Line(float(levels_s[0]), period_s, resumes, lost, anchors)
