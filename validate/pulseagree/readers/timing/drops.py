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
_MOST_PASSES = 4
_PLAIN_SDS = 3.5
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


def fit_line(times_s: FloatArray, shortest_loss_s: float = 0.0) -> Line:
    """The line through rising stamps, with a break wherever more than `shortest_loss_s` is lost."""
    anchors = _anchors(times_s)
    period_s = _first_period_s(times_s, anchors[:PROBE_SAMPLES])
    shortest_loss_s = max(shortest_loss_s, 1.3 * _rounding_s(times_s))
    for _ in range(_MOST_PASSES):
        if not period_s > 0:
            raise ValueError("its time stamps do not rise")
        line = _fit(times_s, anchors, _losses(times_s, anchors, period_s, shortest_loss_s))
        if abs(line.period_s / period_s - 1) < 1e-4:
            break
        period_s = line.period_s
    return line


def _first_period_s(times_s: FloatArray, anchors: IntArray) -> float:
    """A coarse clock's ticks hold now more samples and now fewer, so several are taken together."""
    stamps_s = times_s[anchors]
    has_repeats = (np.diff(times_s[:PROBE_SAMPLES]) == 0).mean() > 0.05
    lags = (1, min(8, anchors.size - 1)) if has_repeats else (1,)
    return max(
        float(np.median((stamps_s[lag:] - stamps_s[:-lag]) / (anchors[lag:] - anchors[:-lag])))
        for lag in lags
    )


def _robust_sd(values: FloatArray) -> float:
    probe = values[:: max(values.size // PROBE_SAMPLES, 1)]
    return _MAD_TO_SD * float(np.median(np.abs(probe - np.median(probe))))


def _anchors(times_s: FloatArray) -> IntArray:
    """The samples whose stamps were read from a clock, and were not copied or counted back."""
    steps_s = np.diff(times_s)
    ends = _ends_of_backdated_packets(steps_s)
    if ends is None:
        ends = _ends_of_bursts(steps_s)
    if ends.size > steps_s.size / 2 or ends.size < 2:
        return np.append(ends if ends.size else 0, steps_s.size)
    return ends


def _ends_of_backdated_packets(steps_s: FloatArray) -> IntArray | None:
    """Steps are exact within such a packet, and between packets too long or too short."""
    excess_s = steps_s - (step_s := float(np.median(steps_s[:PROBE_SAMPLES])))
    ends = np.flatnonzero(np.abs(excess_s) > 0.001 * step_s)
    if step_s <= 0 or not 10 <= ends.size < 0.3 * steps_s.size or np.median(np.diff(ends)) < 3:
        return None
    return ends if 0.25 < (excess_s[ends] > 0).mean() < 0.75 else None


def _ends_of_bursts(steps_s: FloatArray) -> IntArray:
    """The last sample of a burst is the one that waited least for its stamp."""
    parts = np.array_split(steps_s, min(max(steps_s.size // 100, 1), 15))
    mean_step_s = float(np.median([part.mean() for part in parts]))
    ends = np.flatnonzero(steps_s > 0.3 * mean_step_s)
    if ends.size > steps_s.size / 2:
        return ends
    median_step_s = float(np.median(steps_s[:PROBE_SAMPLES]))
    is_burst = ends.size > 2 and median_step_s * np.median(np.diff(ends)) < _LONGEST_BURST_S
    return ends if is_burst else np.flatnonzero(steps_s > 0.3 * median_step_s)


def _rounding_s(times_s: FloatArray) -> float:
    """The clock's tick, if double steps come like clockwork: 1.3 ms rounds to 1, 1 and 2."""
    steps_s = np.diff(times_s[:PROBE_SAMPLES])
    step_s = float(np.median(steps_s))
    doubles = np.flatnonzero(np.abs(steps_s - 2 * step_s) < 0.3 * step_s)
    if doubles.size < 5:
        return 0.0
    is_decimal_place = abs(np.log10(step_s) - round(np.log10(step_s))) < 0.001
    spacings = np.diff(doubles)
    is_clockwork = (np.abs(spacings - np.median(spacings)) <= 1).mean() > 0.85
    is_common = doubles.size > 0.1 * steps_s.size
    return step_s if is_clockwork and (is_decimal_place or is_common) else 0.0


def _losses(times_s: FloatArray, anchors: IntArray, period_s: float, shortest_s: float) -> IntArray:
    """The samples from which the stamps stay later than those before."""
    late_s = times_s[anchors] - period_s * anchors
    excess_s = np.diff(late_s)
    shortest_s = max(shortest_s, 0.6 * period_s)
    if excess_s.max() <= shortest_s:
        return np.empty(0, np.intp)
    anchors_per_window = _WINDOW_S / (period_s * float(np.median(np.diff(anchors[:1000]))))
    window = max(int(min(max(_FEWEST_WINDOW_ANCHORS, anchors_per_window), anchors.size / 6)), 2)
    ahead_s = minimum_filter1d(late_s, window, origin=-(window // 2), mode="nearest")
    # A loss that stands out of the jitter from one stamp to the next.
    catching_up_s = -float(np.percentile(excess_s[:PROBE_SAMPLES], 2))
    plain_s = max(shortest_s, _PLAIN_SDS * _robust_sd(excess_s), 1.3 * catching_up_s)
    is_loss = np.diff(ahead_s) > plain_s
    # At the end there is no time left to catch up.
    is_loss[-2:] &= excess_s[-2:] > max(3 * -excess_s.min(), plain_s)
    # A smaller one, which shows only in the least delay over many stamps.
    shifts_s = ahead_s[1:] - minimum_filter1d(late_s, window, origin=(window - 1) // 2)[:-1]
    for first, stop in runs(shifts_s > max(shortest_s, _SHIFT_SDS * _robust_sd(shifts_s))):
        is_inside = first >= window and stop <= shifts_s.size - window
        if is_inside and stop - first > window / 2 and not is_loss[first:stop].any():
            is_loss[first + excess_s[first:stop].argmax()] = True
    return np.asarray(anchors[:-1][is_loss] + 1)


def _fit(times_s: FloatArray, anchors: IntArray, resumes: IntArray) -> Line:
    """Parallel lines through the stretches between losses; their distances count what was lost."""
    fitted = _thinned(anchors, resumes)
    edges = np.concatenate([[0], np.searchsorted(fitted, resumes), [fitted.size]])
    period_s = _common_slope(fitted.astype(np.float64), times_s[fitted] - times_s[0], edges)
    if not period_s > 0 and resumes.size:
        return _fit(times_s, anchors, resumes[:0])
    late_s = times_s[fitted] - period_s * fitted
    levels_s = np.array([np.median(late_s[first:stop]) for first, stop in pairwise(edges)])
    lost = np.diff(np.rint((levels_s - levels_s[0]) / period_s)).astype(np.intp)
    if (lost <= 0).any():
        return _fit(times_s, anchors, resumes[lost > 0])
    return Line(float(levels_s[0]), period_s, resumes, lost, anchors)


def _thinned(anchors: IntArray, resumes: IntArray) -> IntArray:
    """Enough of a long recording's anchors to fit to, with the first of every stretch."""
    every = anchors.size // PROBE_SAMPLES
    if every < 2:
        return anchors
    return np.union1d(anchors[::every], anchors[np.searchsorted(anchors, resumes)])


def _common_slope(samples: FloatArray, stamps_s: FloatArray, edges: IntArray) -> float:
    """Least squares with a level for each stretch, and again without stamps that are far off."""
    weights, slope_s = np.ones(samples.size), 0.0

    def centred(values: FloatArray) -> FloatArray:
        totals = np.maximum(np.add.reduceat(weights, edges[:-1]), 1)
        means = np.add.reduceat(weights * values, edges[:-1]) / totals
        return np.asarray(values - np.repeat(means, np.diff(edges)))

    for _ in range(2):
        x, y = centred(samples), centred(stamps_s)
        if not (weights * x).any():
            break
        slope_s = float((weights * x * y).sum() / (weights * x * x).sum())
        errors_s = y - slope_s * x
        weights = (np.abs(errors_s) <= 3 * errors_s.std() + 1e-9).astype(np.float64)
    return slope_s
