"""The working rate, at which detectors behave alike and waste no time on fast recordings."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import signal

from pulseagree.model import FloatArray, Signal

# The default taper leaves a ripple of 0.1 % of the level, which a drifting baseline shows.
INTERPOLATION_TAPER = ("kaiser", 10.0)
# A short filter will do: only the lowest quarter of the working rate is used.
DECIMATION_TAPER = ("kaiser", 8.0)
DECIMATION_REACH = 4


def working_ratio(rate_hz: float, lowest_hz: float) -> tuple[int, int]:
    """The whole factors, up and down, that bring a rate to between `lowest_hz` and twice that."""
    return math.ceil(lowest_hz / rate_hz), max(math.floor(rate_hz / lowest_hz), 1)


def resampled(wave: Signal, up: int, down: int) -> Signal:
    """Without delay. At most one of the factors is more than one."""
    if up > 1:
        samples = signal.resample_poly(
            wave.samples, up, 1, window=INTERPOLATION_TAPER, padtype="edge"
        )
        return replace(wave, samples=samples, rate_hz=wave.rate_hz * up)
    if down > 1:
        return replace(wave, samples=_decimated(wave.samples, down), rate_hz=wave.rate_hz / down)
    return wave


def _decimated(samples: FloatArray, down: int) -> FloatArray:
    """As one matrix product, which is several times as fast as `resample_poly`.

    Each row of `down` samples adds a part to each of the outputs within reach of it.
    """
    rows = samples[: samples.size - samples.size % down].reshape(-1, down)
    count = math.ceil(samples.size / down)
    parts = np.empty((2 * DECIMATION_REACH + 1, count + 2 * DECIMATION_REACH))
    inside = slice(DECIMATION_REACH, DECIMATION_REACH + len(rows))
    taps = _anti_alias_taps(down)
    np.matmul(taps, rows.T, out=parts[:, inside])
    parts[:, : inside.start] = samples[0] * taps.sum(axis=1, keepdims=True)
    parts[:, inside.stop :] = samples[-1] * taps.sum(axis=1, keepdims=True)
    kept = np.zeros(count)
    for lag, part in enumerate(parts):
        kept += part[lag : lag + count]
    return kept


@lru_cache(maxsize=16)
def _anti_alias_taps(down: int) -> FloatArray:
    """A low-pass filter, in rows of `down` taps."""
    taps = signal.firwin(2 * DECIMATION_REACH * down + 1, 1 / down, window=DECIMATION_TAPER)
    return np.append(taps, np.zeros(down - 1)).reshape(-1, down)
