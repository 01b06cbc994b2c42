"""The slope-threshold detector of Giardino, Lehrer and Edelberg (2002), for ECG and PPG."""

import numpy as np
from scipy import ndimage

from pulseagree.detection.filtering import running_mean
from pulseagree.model import FloatArray, Signal, runs

THRESHOLD_SHARE = 0.70
# Every moment lies within a second of a beat, at any rate above 30 bpm.
NEIGHBOURHOOD_S = 2.0
SMOOTHING_S = 0.02
REFRACTORY_S = 0.25


def slope_threshold(wave: Signal) -> FloatArray:
    """As published: the first sample of each run above 70 % of the record's steepest slope.

    One artefact sets that maximum and silences the detector.
    """
    slope = _five_point_slope(wave.samples)
    return _run_starts_s(wave, slope, THRESHOLD_SHARE * slope.max())


def adaptive_slope_threshold(wave: Signal) -> FloatArray:
    """As published, but against the steepest slope within a second either way.

    The slope is smoothed over 20 ms and a beat cannot follow another within 250 ms, so that noise
    does not split one rise into several.
    """
    slope = running_mean(_five_point_slope(wave.samples), round(SMOOTHING_S * wave.rate_hz) | 1)
    steepest = ndimage.maximum_filter1d(slope, round(NEIGHBOURHOOD_S * wave.rate_hz) | 1)
    starts_s = _run_starts_s(wave, slope, THRESHOLD_SHARE * steepest)
    return starts_s[np.diff(starts_s, prepend=-np.inf) > REFRACTORY_S]


def _five_point_slope(x: FloatArray) -> FloatArray:
    return np.pad(-2 * x[:-4] - x[1:-3] + x[3:-1] + 2 * x[4:], 2)


def _run_starts_s(wave: Signal, slope: FloatArray, threshold: FloatArray | float) -> FloatArray:
    return np.asarray(wave.start_s + runs((slope > threshold) & (slope > 0))[:, 0] / wave.rate_hz)


SLOPE_DETECTORS = {
    "slope_threshold": slope_threshold,
    "adaptive_slope_threshold": adaptive_slope_threshold,
}
