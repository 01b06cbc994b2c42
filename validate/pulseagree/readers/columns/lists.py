"""Tables with one row per beat: intervals, beat-to-beat rates or beat times."""

import numpy as np

from pulseagree.model import Beats, BoolArray, Channel, FloatArray, ReadError, Role
from pulseagree.readers import names, storage
from pulseagree.readers.columns.clock import UNIT_NAMES, Clock, check_forward
from pulseagree.readers.columns.numeric import Series
from pulseagree.readers.columns.shapes import is_held
from pulseagree.readers.tables.table import Column, Table
from pulseagree.readers.timing import beat_series

# 240 to 24 beats per minute. A stated unit is believed over a wider range.
_USUAL_INTERVAL_S = (0.25, 2.5)
_POSSIBLE_INTERVAL_S = (0.05, 5.0)
_LARGEST_CLOCK_SLIP_S = 60.0
_FLAGS = ("blocker", "blocker bit", "artifact", "artefact", "invalid")


def interval_channel(
    table: Table, series: Series, clock: Clock | None, *, unnamed: bool = False
) -> Channel | None:
    """The beats in a column of intervals, or None if its rows are not one per beat."""
    listed = storage.mask(lambda values: values > 0, storage.pieces(series.values))
    positive = storage.select(series.values, listed)
    unit_s = _unit_s(table, series.column, float(np.median(positive))) if positive.size else None
    if unit_s is None:
        return None
    listed_s, flagged = positive * unit_s, _flagged(table)
    clock = clock and clock.with_step_near(float(np.median(listed_s) * listed.mean()), factor=20)
    if clock is None:
        if is_held(listed_s):
            return None
        beats = beat_series.beats_from_list(series.values * unit_s, flagged)
    else:
        if _is_trend(listed_s, storage.select(clock.seconds, listed)):
            return None
        check_forward(table, clock, _LARGEST_CLOCK_SLIP_S)
        # Among the rows of a waveform, a blank only means that no beat ended there.
        rows = listed if listed.mean() < 0.5 else np.ones(listed.size, bool)
        values, stamps_s = (storage.select(each, rows) for each in (series.values, clock.seconds))
        beats = beat_series.beats_from_stamped_list(values * unit_s, stamps_s, flagged[rows])
    if unnamed and clock is None:
        beats = beats.noting(
            f"The values were taken as intervals between beats in {UNIT_NAMES[unit_s]}. "
            "If they are a waveform, give its rate with --rate HZ."
        )
    return _channel(series, beats)


def beat_rate_channel(table: Table, series: Series, clock: Clock) -> Channel | None:
    """The beats in a column of rates per minute, if each stamp lies one such beat from the next."""
    rates = series.values
    low_s, high_s = _USUAL_INTERVAL_S
    if not (rates > 0).mean() > 0.9 or not low_s < 60 / np.nanmedian(rates) < high_s:
        return None
    intervals_s = 60 / np.where(rates > 0, rates, np.nan)
    timed = clock.with_step_near(float(np.nanmedian(intervals_s)), factor=2)
    if timed is None or not _steps_with(intervals_s, timed.seconds):
        return None
    check_forward(table, timed, _LARGEST_CLOCK_SLIP_S)
    return _channel(series, beat_series.beats_from_stamped_list(intervals_s, timed.seconds))


def beat_time_channel(table: Table, clock: Clock) -> Channel | None:
    """The beats in a lone column of times, which must be in seconds unless a unit is stated."""
    seconds = clock.ticks[np.isfinite(clock.ticks)] * (clock.tick_s or 1.0)
    steps_s, (low_s, high_s) = np.diff(seconds), _USUAL_INTERVAL_S
    is_whole = bool((seconds == np.rint(seconds)).all())
    if is_whole or (steps_s <= 0).any() or not low_s < np.median(steps_s) < high_s:
        return None
    note = f"Column {clock.column.name!r} of {table.source} was taken as the times of beats."
    beats = beat_series.beats_from_times(seconds).noting(note)
    return Channel(clock.column.name, Role.INTERVALS, beats, column=clock.column.position)


def may_hold_intervals(series: Series) -> bool:
    """Whether a column's title leaves it open that it holds intervals."""
    title = series.column.title
    return names.is_plain(title) or names.seconds_per(title) is not None


def stamps_fit(series: Series, clock: Clock) -> bool:
    """Whether the stamps advance by about the values, taken as intervals in some unit."""
    median = float(np.nanmedian(series.values))
    unit_s = unit_by_size_s(median)
    timed = unit_s and clock.with_step_near(median * unit_s, factor=2)
    return bool(timed and unit_s and 0.8 < timed.step * (timed.tick_s or 0) / (median * unit_s) < 2)


def _channel(series: Series, beats: Beats) -> Channel:
    return Channel(series.column.name, Role.INTERVALS, beats, column=series.column.position)


def _unit_s(table: Table, column: Column, median: float) -> float | None:
    stated_s = names.seconds_per(column.unit)
    if stated_s is None:
        return unit_by_size_s(median)
    low_s, high_s = _POSSIBLE_INTERVAL_S
    if not low_s < median * stated_s < high_s:
        raise ReadError(
            f"{table.source}: column {column.name!r} is said to be in {column.unit}, but a usual "
            f"value of {median:g} {column.unit} is no interval between heartbeats. Correct the "
            "unit in the header, or remove thousands separators from the numbers."
        )
    return stated_s


def unit_by_size_s(median: float) -> float | None:
    low_s, high_s = _USUAL_INTERVAL_S
    return next((unit_s for unit_s in (1.0, 1e-3) if low_s < median * unit_s < high_s), None)


def _flagged(table: Table) -> BoolArray:
    """The rows that the device marks as unreliable."""
    flagged = np.zeros(len(table), bool)
    for column in table.fields:
        if names.words(column.title) in _FLAGS:
            flagged |= np.isin(np.strings.lower(column.text()), ["1", "1.0", "true"])
    return flagged


def _is_trend(intervals_s: FloatArray, stamps_s: FloatArray) -> bool:
    """Whether the rows follow a clock and not the beats, as a resampled tachogram does."""
    steps_s = np.diff(stamps_s)
    if steps_s.size < 5:
        return False
    is_even = np.ptp(steps_s) < 0.002 * steps_s.mean()
    strays = np.ptp(stamps_s - np.cumsum(intervals_s)) > 1.1 * steps_s.mean()
    return bool(np.ptp(stamps_s) < 0.7 * intervals_s[1:].sum() or (is_even and strays))


def _steps_with(intervals_s: FloatArray, stamps_s: FloatArray) -> bool:
    """Whether the steps vary with the intervals. A 1 Hz trend of 60 bpm only has their size."""
    listed = np.isfinite(intervals_s)
    intervals_s, stamps_s = intervals_s[listed], stamps_s[listed]
    if intervals_s.size < 3:
        return False
    steps_s = np.diff(stamps_s)
    is_even = np.ptp(np.percentile(steps_s, [10, 90])) < 0.002
    error_s = min(beat_series.mismatch_s(intervals_s, stamps_s))
    return not is_even and error_s < max(0.3 * float(intervals_s.std()), 0.002) and error_s < 0.02
