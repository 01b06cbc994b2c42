"""Filters and running statistics that the detectors share."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from pulseagree.model import FloatArray, IntArray, Signal

# A corner above this share of the sampling rate is moved down to it.
HIGHEST_CORNER_SHARE = 0.49
# Each block holds a beat at any rate above 30 bpm, and the median of five ignores an artefact.
BEAT_BLOCK_S = 2.0
USUAL_BLOCKS = 5


def at_working_rate(wave: Signal, lowest_hz: float) -> Signal:
    """Resampled by a whole factor to between `lowest_hz` and twice that.

    Detectors then behave alike at every rate, and waste no time on fast recordings.
    """
    up = math.ceil(lowest_hz / wave.rate_hz)
    down = max(math.floor(wave.rate_hz / lowest_hz), 1)
    if up == down:
        return wave
    # The default taper leaves a ripple of 0.1 % of the level, which a drifting baseline shows.
    samples = signal.resample_poly(wave.samples, up, down, window=("kaiser", 10.0), padtype="edge")
    return replace(wave, samples=samples, rate_hz=wave.rate_hz * up / down)


def band_passed(wave: Signal, band_hz: tuple[float, float]) -> Signal:
    """Filtered forward and backward, so that nothing is delayed."""
    high_hz = min(band_hz[1], HIGHEST_CORNER_SHARE * wave.rate_hz)
    sections = butterworth(2, (band_hz[0], high_hz), "bandpass", wave.rate_hz)
    padding = min(round(wave.rate_hz / band_hz[0]), wave.samples.size - 1)
    samples = signal.sosfiltfilt(sections, wave.samples, padtype="even", padlen=padding)
    return replace(wave, samples=samples)


@lru_cache(maxsize=64)
def butterworth(
    order: int,
    corners_hz: float | tuple[float, float],
    kind: Literal["lowpass", "highpass", "bandpass"],
    rate_hz: float,
) -> FloatArray:
    return np.asarray(signal.butter(order, corners_hz, kind, fs=rate_hz, output="sos"))


def running_median(values: FloatArray, count: int) -> FloatArray:
    """The median of the `count` values around each, mirrored at the ends."""
    if values.size <= count:
        return np.full(values.size, np.median(values) if values.size else 0.0)
    return np.asarray(ndimage.median_filter(values, count, mode="mirror"))


def running_mean(values: FloatArray, count: int) -> FloatArray:
    return np.asarray(ndimage.uniform_filter1d(values, count, mode="mirror"))


def block_maxima(values: FloatArray, length: int) -> FloatArray:
    return np.maximum.reduceat(values, np.arange(0, max(values.size - length // 2, 1), length))


def usual_peak(values: FloatArray, positions: IntArray, rate_hz: float) -> FloatArray:
    """The height that the beats near each position usually reach."""
    block = round(BEAT_BLOCK_S * rate_hz)
    levels = running_median(block_maxima(values, block), USUAL_BLOCKS)
    return np.interp(positions / block - 0.5, np.arange(levels.size), levels)


def around(values: FloatArray, positions: IntArray, offsets: IntArray) -> FloatArray:
    """One row of values for each position. Beyond the ends, the end value repeats."""
    return np.take(values, positions[:, None] + offsets, mode="clip")


def offsets_between(start_s: float, end_s: float, rate_hz: float) -> IntArray:
    return np.arange(round(start_s * rate_hz), round(end_s * rate_hz) + 1)


def vertex_shift(triples: FloatArray) -> FloatArray:
    """Where a parabola through three neighbouring values turns, in samples from the middle one."""
    before, middle, after = triples.T
    bend = before - 2 * middle + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    return np.asarray(shift.clip(-0.5, 0.5))


def between_samples(values: FloatArray, extremes: IntArray) -> FloatArray:
    """The positions of maxima or minima, refined between the samples."""
    return extremes + vertex_shift(around(values, extremes, np.arange(-1, 2)))
