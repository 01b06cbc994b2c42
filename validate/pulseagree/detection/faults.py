"""Stretches in which a signal shows nothing of the heart: gaps, flat lines and clipping."""

from dataclasses import dataclass, replace

import numpy as np

from pulseagree.model import Beats, BoolArray, FloatArray, IntArray, Rejection, Signal, runs

# Longer than the quiet part of any beat, even in a signal with no noise.
FLAT_S = 1.5
# Clipping cuts a wave off while it still moves: by this share of the range within this time.
CLIP_EDGE_SHARE = 0.03
CLIP_EDGE_S = 0.03
SHORTEST_CLIP_S = 0.06
# The rails are taken as these percentiles, so that a spike beyond them does not hide them.
RAIL_PERCENTILES = (0.1, 99.9)


@dataclass(frozen=True)
class Faults:
    """For each kind of fault, the start and end of its stretches in seconds, one per row."""

    spans_s: dict[Rejection, FloatArray]

    def blank_at(self, times_s: FloatArray) -> BoolArray:
        """Whether each time lies where there is no signal at all."""
        return _overlaps(times_s, times_s, self.spans_s[Rejection.GAP]) | _overlaps(
            times_s, times_s, self.spans_s[Rejection.FLAT]
        )

    def reject(self, beats: Beats, reach_s: float = 0.0) -> Beats:
        """Rejects intervals that hold a fault, or whose beats lie within `reach_s` of one."""
        for reason, spans_s in self.spans_s.items():
            touched = _overlaps(beats.times_s[:-1] - reach_s, beats.times_s[1:] + reach_s, spans_s)
            beats = beats.rejecting(touched, reason)
        return beats


def mend(wave: Signal, shortest_clip_s: float = SHORTEST_CLIP_S) -> tuple[Signal, Faults]:
    """The signal made fit for filtering, and a list of its faults.

    Gaps and flat lines are bridged by a straight line, since a step would ring in every filter.
    The level is removed and the size set near one, so that units and offsets do not matter.
    """
    missing = ~np.isfinite(wave.samples)
    held = runs(wave.samples[1:] == wave.samples[:-1]) + np.array([0, 1])
    flat = held[np.diff(held).ravel() >= FLAT_S * wave.rate_hz]
    blank = missing.copy()
    for start, stop in flat:
        blank[start:stop] = True

    samples, clipped = np.zeros(blank.size), held[:0]
    if (known := wave.samples[~blank]).size:
        low, high = np.percentile(known, RAIL_PERCENTILES)
        samples = (wave.samples - (low + high) / 2) / (high - low or 1.0)
        if blank.any():
            samples[blank] = np.interp(
                np.flatnonzero(blank), np.flatnonzero(~blank), samples[~blank]
            )
        level = wave.samples[held[:, 0]]
        on_rail = held[((level <= low) | (level >= high)) & ~blank[held[:, 0]]]
        clipped = _cut_off(samples, on_rail, wave.rate_hz, shortest_clip_s)

    spans = {Rejection.GAP: runs(missing), Rejection.FLAT: flat, Rejection.CLIPPED: clipped}
    spans_s = {reason: wave.start_s + rows / wave.rate_hz for reason, rows in spans.items()}
    return replace(wave, samples=samples), Faults(spans_s)


def _cut_off(samples: FloatArray, on_rail: IntArray, rate_hz: float, shortest_s: float) -> IntArray:
    """The stretches on a rail that begin and end abruptly, which a wave's own top does not."""
    long = on_rail[np.diff(on_rail).ravel() >= max(shortest_s * rate_hz, 3)]
    edge = max(round(CLIP_EDGE_S * rate_hz), 1)
    beside = np.take(samples, long + np.array([-edge, edge - 1]), mode="clip")
    steps = np.abs(beside - samples[long[:, :1]])
    return np.asarray(long[steps.min(axis=1) > CLIP_EDGE_SHARE])


def _overlaps(starts_s: FloatArray, ends_s: FloatArray, spans_s: FloatArray) -> BoolArray:
    begun = np.searchsorted(spans_s[:, 0], ends_s, side="right")
    over = np.searchsorted(spans_s[:, 1], starts_s, side="right")
    return np.asarray(begun > over)
