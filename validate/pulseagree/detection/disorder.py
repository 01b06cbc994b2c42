"""Rhythms with no order: atrial fibrillation, and noise taken for beats.

Breathing's swings can be as large, but a few intervals then foretell the next.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulseagree.detection.filtering import running_median
from pulseagree.model import Beats, BoolArray, FloatArray, runs

PREDICTORS = 3
FEWEST_FORECASTS = 12
BLOCK_FORECASTS = 48
# The median error of the forecast, as a share of the interval, beyond which there is no order.
DISORDER_SHARE = 0.075
# A very variable but healthy heart can err more, if the forecast still beats the plain median.
FORECAST_GAIN = 0.85
SURE_DISORDER_SHARE = 0.11


def disorderly(beats: Beats, resolution_ms: float) -> BoolArray:
    """The intervals in stretches where those before say little about the next."""
    length = PREDICTORS + 1
    if beats.accepted.size < FEWEST_FORECASTS + length:
        return np.zeros(beats.accepted.size, dtype=bool)
    starts = np.flatnonzero(sliding_window_view(beats.accepted, length).all(axis=1))
    if starts.size < FEWEST_FORECASTS:
        return np.zeros(beats.accepted.size, dtype=bool)

    rows_ms = sliding_window_view(beats.intervals_ms, length)[starts]
    changes_ms = running_median(np.abs(rows_ms[:, -1] - rows_ms[:, -2]), BLOCK_FORECASTS + 1)
    level_ms = running_median(rows_ms[:, -1], BLOCK_FORECASTS + 1)
    allowed_ms = DISORDER_SHARE * level_ms + resolution_ms
    without_order = np.zeros(starts.size)
    for start, stop in runs(changes_ms > allowed_ms):
        for block in np.array_split(np.arange(start, stop), (stop - start) // BLOCK_FORECASTS + 1):
            middle = int(block.mean())
            nearby_ms = rows_ms[max(middle - BLOCK_FORECASTS, 0) : middle + BLOCK_FORECASTS]
            spread_ms = np.median(np.abs(nearby_ms - np.median(nearby_ms)))
            healthy_ms = min(FORECAST_GAIN * spread_ms, SURE_DISORDER_SHARE * level_ms[middle])
            without_order[block] = _forecast_error_ms(nearby_ms) > max(
                allowed_ms[middle], healthy_ms
            )
    return np.interp(np.arange(beats.accepted.size), starts + PREDICTORS, without_order) > 0.5


def _forecast_error_ms(rows_ms: FloatArray) -> float:
    swings_ms = rows_ms - rows_ms.mean()
    weights = np.linalg.lstsq(swings_ms[:, :-1], swings_ms[:, -1])[0]
    return float(np.median(np.abs(swings_ms[:, -1] - swings_ms[:, :-1] @ weights)))
