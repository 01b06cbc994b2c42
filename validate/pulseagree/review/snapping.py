"""Moving a click to the fiducial point.

The beats nearby make a template that is centred on their own times, so a snapped beat marks the
same point of the wave as they do, whichever detector found them.
"""

import numpy as np
from scipy import signal

from pulseagree.model import Beats, FloatArray, Signal

TEMPLATE_BEATS = 15
STEP_S = 0.001
# By source: how much of the wave to either side of a beat is matched, and how far a click moves.
HALF_WIDTH_S = {"reference": 0.06, "test": 0.12}
REACH_S = {"reference": 0.12, "test": 0.2}
# A match this near a detected beat is that beat, and takes its time.
DETECTED_WITHIN_S = 0.015


def snapped_s(click_s: float, wave: Signal, detected: Beats, source: str) -> float:
    """The click itself where there are no beats to learn from, or no signal."""
    models_s = _nearest_good_beats_s(detected, click_s)
    offsets_s = _grid_s(HALF_WIDTH_S[source])
    shapes = np.array([_read(wave, time_s + offsets_s) for time_s in models_s])
    candidates_s = click_s + _grid_s(REACH_S[source])
    stretches = _read(wave, candidates_s[:, None] + offsets_s)
    if not (shapes.size and np.isfinite(stretches).all() and np.isfinite(shapes).all()):
        return click_s
    template = np.median(signal.detrend(shapes), axis=0)
    misfits = ((signal.detrend(stretches) - template) ** 2).sum(axis=1)
    best_s = float(candidates_s[misfits.argmin()])
    nearest_s = float(detected.times_s[np.abs(detected.times_s - best_s).argmin()])
    return nearest_s if abs(nearest_s - best_s) < DETECTED_WITHIN_S else best_s


def _nearest_good_beats_s(beats: Beats, at_s: float) -> FloatArray:
    good_s = beats.times_s[1:-1][beats.accepted[:-1] & beats.accepted[1:]]
    good_s = good_s if good_s.size else beats.times_s
    return good_s[np.argsort(np.abs(good_s - at_s))[:TEMPLATE_BEATS]]


def _grid_s(reach_s: float) -> FloatArray:
    steps = round(reach_s / STEP_S)
    return STEP_S * np.arange(-steps, steps + 1, dtype=np.float64)


def _read(wave: Signal, times_s: FloatArray) -> FloatArray:
    room_s = 2 / wave.rate_hz
    near = wave.between(times_s.min() - room_s, times_s.max() + room_s)
    if not near.samples.size:
        return np.full(times_s.shape, np.nan)
    return np.asarray(np.interp(times_s, near.times_s, near.samples))
