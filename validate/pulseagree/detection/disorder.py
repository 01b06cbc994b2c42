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
# The vagus can slow the sinus node at once and erratically, but from a steady floor. Without order,
# the lower of these percentiles of the intervals lies at least this far below the higher.
EARLY_SHARE = 0.10
EARLY_PERCENTILES = (10, 40)


def disorderly(beats: Beats, resolution_ms: float) -> BoolArray:
    """The intervals in stretches where those before say little about the next."""
    length = PREDICTORS + 1
    if beats.accepted.size < FEWEST_FORECASTS + length:
        return np.zeros(beats.accepted.size, dtype=bool)
    starts = np.flatnonzero(sliding_window_view(beats.accepted, length).all(axis=1))
    if starts.size < FEWEST_FORECASTS:
        return np.zeros(beats.accepted.size, dtype=bool)

    intervals_ms = beats.intervals_ms
    rows_ms = sliding_window_view(intervals_ms, length)[starts]
    changes_ms = running_median(np.abs(rows_ms[:, -1] - rows_ms[:, -2]), BLOCK_FORECASTS + 1)
    level_ms = running_median(rows_ms[:, -1], BLOCK_FORECASTS + 1)
    allowed_ms = DISORDER_SHARE * level_ms + resolution_ms
    without_order = np.zeros(starts.size)
    for start, stop in runs(changes_ms > allowed_ms):
        # A long spell is judged by itself, so that the rhythm around it does not hide its ends.
        first, last = (start, stop) if stop - start > 2 * BLOCK_FORECASTS else (0, starts.size)
        for block in np.array_split(np.arange(start, stop), (stop - start) // BLOCK_FORECASTS + 1):
            middle = int(block.mean())
            nearby = slice(
                max(middle - BLOCK_FORECASTS, first), min(middle + BLOCK_FORECASTS, last)
            )
            # Early beats are often misshapen too, so the rejected ones count here.
            every_ms = intervals_ms[starts[nearby][0] : starts[nearby][-1] + length]
            without_order[block] = _has_early_beats(every_ms) and _defies_forecast(
                rows_ms[nearby], allowed_ms[middle]
            )
    return np.interp(np.arange(beats.accepted.size), starts + PREDICTORS, without_order) > 0.5


def _has_early_beats(intervals_ms: FloatArray) -> bool:
    early_ms, level_ms = np.percentile(intervals_ms, EARLY_PERCENTILES)
    return bool(early_ms < (1 - EARLY_SHARE) * level_ms)


def _defies_forecast(rows_ms: FloatArray, allowed_ms: float) -> bool:
    level_ms = np.median(rows_ms)
    spread_ms = np.median(np.abs(rows_ms - level_ms))
    healthy_ms = min(FORECAST_GAIN * spread_ms, SURE_DISORDER_SHARE * level_ms)
    return bool(_forecast_error_ms(rows_ms) > max(allowed_ms, healthy_ms))


def _forecast_error_ms(rows_ms: FloatArray) -> float:
    swings_ms = rows_ms - rows_ms.mean()
    weights = np.linalg.lstsq(swings_ms[:, :-1], swings_ms[:, -1])[0]
    return float(np.median(np.abs(swings_ms[:, -1] - swings_ms[:, :-1] @ weights)))
