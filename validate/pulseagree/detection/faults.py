"""Stretches in which a signal shows nothing of the heart: gaps, flat lines and clipping."""

import math
from dataclasses import dataclass

import numpy as np

from pulseagree.model import Beats, BoolArray, FloatArray, IntArray, Rejection, runs

# Longer than the quiet part of any beat, even in a signal with no noise.
FLAT_S = 1.5
# Clipping cuts a wave off while it still moves: by this share of the range within this time.
CLIP_EDGE_SHARE = 0.03
CLIP_EDGE_S = 0.03
FEWEST_HELD_SAMPLES = 3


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
            if spans_s.size:
                starts_s, ends_s = beats.times_s[:-1] - reach_s, beats.times_s[1:] + reach_s
                beats = beats.rejecting(_overlaps(starts_s, ends_s, spans_s), reason)
        return beats


def held_runs(samples: FloatArray, fewest_samples: float) -> IntArray:
    """The (start, stop) of each long run of one value.

    Short runs are worn away first, since a coarse converter makes millions of them in a day.
    """
    needed = max(math.ceil(fewest_samples), FEWEST_HELD_SAMPLES) - 1
    holds, steps = samples[1:] == samples[:-1], 1
    while steps < needed:
        more = min(steps, needed - steps)
        holds, steps = holds[more:] & holds[:-more], steps + more
    return np.asarray(runs(holds) + np.array([0, steps]))


def clipped_runs(
    samples: FloatArray, held: IntArray, rails: tuple[float, float], rate_hz: float
) -> IntArray:
    """The runs on a rail that begin and end abruptly, which a wave's own top does not."""
    low, high = rails
    levels = samples[held[:, 0]]
    on_rail = held[np.isfinite(levels) & ((levels <= low) | (levels >= high))]
    edge = max(round(CLIP_EDGE_S * rate_hz), 1)
    beside = np.take(samples, on_rail + np.array([-edge, edge - 1]), mode="clip")
    with np.errstate(over="ignore"):
        steps = np.abs(beside - samples[on_rail[:, :1]])
    return np.asarray(on_rail[steps.min(axis=1) > CLIP_EDGE_SHARE * (high - low)])


def _overlaps(starts_s: FloatArray, ends_s: FloatArray, spans_s: FloatArray) -> BoolArray:
    begun = np.searchsorted(spans_s[:, 0], ends_s, side="right")
    over = np.searchsorted(spans_s[:, 1], starts_s, side="right")
    return np.asarray(begun > over)
