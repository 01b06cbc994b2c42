"""Finding the steep rise with which each pulse arrives."""

import numpy as np
from scipy import signal

from pulseagree.detection.blocks import Block, blocks
from pulseagree.detection.filtering import (
    around,
    beat_block,
    block_maxima,
    offsets_between,
    running_median,
    slope_at,
    usual_peak,
)
from pulseagree.model import BoolArray, FloatArray, IntArray, Signal

REFRACTORY_S = 0.24
STRONG_SHARE = 0.45
WEAK_SHARE = 0.12

# The reflected wave follows its pulse within this time. It is less steep, or rises from higher up.
SECOND_WAVE_WITHIN_S = 0.48
SECOND_WAVE_SLOPE_SHARE = 0.6
SECOND_WAVE_FOOT_SHARE = 0.25
HALF_RISE_S = 0.14

GAP_FACTOR = 1.5
ROOM_SHARE = 0.6
PACE_INTERVALS = 15
# A pulse rises faster than it falls. A nearly symmetric wave is left as it is.
UPSIDE_DOWN_FACTOR = 1.2


def is_upside_down(ppg: Signal) -> bool:
    """Whether the wave falls as the pulse arrives, as raw light intensity does."""
    length, votes = beat_block(ppg.rate_hz), 0
    for block in blocks(ppg, length):
        slope = np.diff(block.of(ppg).samples)
        rises, falls = block_maxima(slope, length), block_maxima(-slope, length)
        own = block.owns(length * np.arange(rises.size))
        votes += int(np.count_nonzero(own & (falls > UPSIDE_DOWN_FACTOR * rises)))
        votes -= int(np.count_nonzero(own & (falls < UPSIDE_DOWN_FACTOR * rises)))
    return votes > 0


def find_upstrokes(ppg: Signal) -> IntArray:
    """The position of the steepest point of each pulse in a band-passed, upright PPG.

    Clear rises are taken first. Weak ones count only where the rhythm leaves room for a beat.
    """
    found = [_rises_in(block, ppg) for block in blocks(ppg, beat_block(ppg.rate_hz))]
    strong, weak = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return _fill_gaps(strong, weak, slope_at(ppg.samples, weak))


def _rises_in(block: Block, whole: Signal) -> tuple[IntArray, IntArray]:
    """The strong rises, and the weak ones."""
    ppg = block.of(whole)
    slope = np.gradient(ppg.samples)
    rises, _ = signal.find_peaks(slope, height=0, distance=round(REFRACTORY_S * ppg.rate_hz))
    usual = usual_peak(slope, rises, ppg.rate_hz)
    strong = slope[rises] > STRONG_SHARE * usual
    strong[strong] = ~_second_waves(ppg, rises[strong], slope[rises[strong]])
    weak = ~strong & (slope[rises] > WEAK_SHARE * usual)
    own = block.owns(rises)
    return block.first + rises[strong & own], block.first + rises[weak & own]


def _second_waves(ppg: Signal, rises: IntArray, slopes: FloatArray) -> BoolArray:
    feet = around(ppg.samples, rises, offsets_between(-HALF_RISE_S, 0, ppg.rate_hz)).min(axis=1)
    tops = around(ppg.samples, rises, offsets_between(0, HALF_RISE_S, ppg.rate_hz)).max(axis=1)
    second = np.zeros(rises.size, dtype=bool)
    for this in np.flatnonzero(np.diff(rises) < SECOND_WAVE_WITHIN_S * ppg.rate_hz) + 1:
        last = this - 1
        raised = feet[this] - feet[last] > SECOND_WAVE_FOOT_SHARE * (tops[last] - feet[last])
        share = 1.0 if raised else SECOND_WAVE_SLOPE_SHARE
        second[this] = not second[last] and slopes[this] < share * slopes[last]
    return second


def _fill_gaps(strong: IntArray, weak: IntArray, weak_slopes: FloatArray) -> IntArray:
    intervals = np.diff(strong).astype(np.float64)
    paces = running_median(intervals, PACE_INTERVALS)
    gaps = [
        (strong[i], strong[i + 1], paces[i]) for i in np.flatnonzero(intervals > GAP_FACTOR * paces)
    ]
    found = strong.tolist()
    while gaps:
        start, stop, pace = gaps.pop()
        room = round(ROOM_SHARE * pace)
        first, last = np.searchsorted(weak, [start + room, stop - room])
        if stop - start > GAP_FACTOR * pace and first < last:
            best = weak[first + weak_slopes[first:last].argmax()]
            found.append(best)
            gaps += [(start, best, pace), (best, stop, pace)]
    return np.sort(np.array(found, dtype=np.intp))
