"""What the usual beat shows in the unfiltered ECG, where the median of many has no noise."""

import numpy as np

from pulseagree.detection.filtering import around, offsets_between
from pulseagree.detection.finishing import positions_of
from pulseagree.detection.shapes import median_row
from pulseagree.model import FloatArray, Signal

# As far as a P or T wave lies from a QRS that it hides in the refractory period.
REACH_S = 0.22
QRS_HALF_WIDTH_S = 0.09
BEND_STEP_S = 0.008
SHARPER_FACTOR = 1.2
# A pacing spike is sharper than any QRS, but little of it is left in the QRS band.
LEFT_IN_BAND_SHARE = 0.5


def usual_beat(ecg: Signal, times_s: FloatArray) -> Signal:
    """The median waveform around these times, on a clock that is zero at the beat."""
    reach = offsets_between(-REACH_S, REACH_S, ecg.rate_hz)
    beats = around(ecg.samples, positions_of(times_s, ecg), reach)
    beats = beats[np.isfinite(beats).all(axis=1)]
    samples = np.zeros(reach.size)
    if beats.any():
        # In units of its largest value, so that no unit is too large or too small to work in.
        beats /= np.abs(beats).max()
        samples = median_row(beats - beats.mean(axis=1, keepdims=True))
    return Signal(samples, ecg.rate_hz, start_s=reach[0] / ecg.rate_hz)


def hidden_qrs_s(unfiltered: Signal, in_band: Signal) -> float:
    """How far the QRS lies from the wave that was taken for it; zero if that was the QRS.

    A P or T wave can be taller than its QRS, and even steeper, but it bends less sharply.
    """
    bends = _bends(unfiltered)
    sharpest_s = float(unfiltered.times_s[bends.argmax()])
    there, here = (_sharpest_near(in_band, at_s) for at_s in (sharpest_s, 0.0))
    sharper = bends.max() > SHARPER_FACTOR * _sharpest_near(unfiltered, 0.0)
    return sharpest_s if sharper and there > LEFT_IN_BAND_SHARE * here else 0.0


def _sharpest_near(beat: Signal, at_s: float) -> float:
    return float(_bends(beat)[np.abs(beat.times_s - at_s) <= QRS_HALF_WIDTH_S].max(initial=0))


def _bends(beat: Signal) -> FloatArray:
    step = max(round(BEND_STEP_S * beat.rate_hz), 1)
    bends = np.zeros(beat.samples.size)
    middle = beat.samples[step:-step]
    bends[step:-step] = np.abs(beat.samples[: -2 * step] - 2 * middle + beat.samples[2 * step :])
    return bends
