"""The median of many beats, which shows the waves around the QRS free of noise."""

import numpy as np

from pulseagree.detection.filtering import around, offsets_between
from pulseagree.detection.finishing import positions_of
from pulseagree.detection.shapes import median_row
from pulseagree.model import FloatArray, Signal

# From the P wave to the steepest part of the T wave.
REACH_S = 0.28
MOST_BEATS = 50
WIDEST_QRS_HALF_S = 0.11
# The 5-15 Hz band flattens a narrow QRS until a wave this steep beside it is as large.
RIVAL_SLOPE_SHARE = 0.3


def usual_beat(ecg: Signal, times_s: FloatArray) -> Signal:
    """The median waveform around these times, on a clock that is zero at the beat."""
    reach = offsets_between(-REACH_S, REACH_S, ecg.rate_hz)
    sample_s = times_s[:: times_s.size // MOST_BEATS + 1]
    beats = around(ecg.samples, positions_of(sample_s, ecg), reach)
    beats = beats[np.isfinite(beats).all(axis=1)]
    samples = np.zeros(reach.size)
    if beats.any():
        # In units of its largest value, so that no unit is too large or too small to work in.
        beats /= np.abs(beats).max()
        samples = median_row(beats - beats.mean(axis=1, keepdims=True))
    return Signal(samples, ecg.rate_hz, start_s=reach[0] / ecg.rate_hz)


def has_rival_wave(in_band: Signal) -> bool:
    """Whether a P or T wave is steep enough to be mistaken for the QRS."""
    slopes = np.abs(np.gradient(in_band.samples))
    beyond = np.abs(in_band.times_s) > WIDEST_QRS_HALF_S
    return bool(slopes[beyond].max() > RIVAL_SLOPE_SHARE * slopes[~beyond].max())
