"""The Recording in a table, for every format whose data come as rows and columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from pulseagree.model import Channel, Marker, MissingRateError, ReadError, Recording, Role
from pulseagree.readers import names, storage
from pulseagree.readers.columns import lists, sampling, shapes
from pulseagree.readers.columns.clock import (
    Clock,
    check_one_clock,
    find_clocks,
    unreadable_time,
    wall_clock,
)
from pulseagree.readers.columns.numeric import Series, numeric_columns
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.tables.table import Table
from pulseagree.readers.timing.grid import Grid, grid_from_stamps

_MARKER_TITLES = ("marker", "markers", "event", "events", "comment", "comments", "annotation")
# Three weeks of beats, or two hours of a waveform.
_MOST_UNNAMED_BEATS = 2_000_000


def recording_from_table(
    table: Table, given_hz: float | None, stated_hz: float | None = None
) -> Recording:
    """The table's channels. `given_hz` is the user's rate, and `stated_hz` the file's own."""
    if not len(table):
        raise ReadError(f"{table.source} holds no rows of data. Export it again.")
    _check_one_person(table)
    table, clocks = _with_clocks(table)
    series = numeric_columns(table, skip=[clock.column for clock in clocks])
    check_one_clock(table, clocks)
    stated_hz = stated_hz or sampling.stated_rate_hz(table, series)
    beats = _beat_channels(table, clocks, series, has_rate=bool(given_hz or stated_hz))
    rest = [each for each in series if each.column.position not in {c.column for c in beats}]
    notes = [*table.notes, *(note for each in series for note in each.notes)]
    notes += [_not_beats(each) for each in rest if each.role is Role.INTERVALS]
    wall = wall_clock(clocks)
    recording = Recording(
        table.source,
        "table",
        tuple(beats),
        (*notes, *(wall.notes if wall else ())),
        started_at=wall.started_at if wall else None,
        time_of_day=wall.time_of_day if wall else None,
    )
    if any(len(table) < 3 * channel.size for channel in beats):
        return _with_note_on_time(recording, table, clocks)
    if not rest:
        raise ReadError(
            f"{table.source} has no column of measurements (it has: {', '.join(table.columns)}). "
            "Give a file with a waveform or with intervals between beats."
        )
    return _with_waveforms(recording, table, clocks, rest, given_hz, stated_hz)


def _check_one_person(table: Table) -> None:
    """Several people's rows, one below the other, would pass as one long recording."""
    for column in table.fields:
        # A title such as `patient` may also stand above samples, but those keep changing.
        people = (
            [cell for cell, _ in groupby(column.sample)] if names.is_person(column.title) else []
        )
        if 1 < len(people) == len(set(people)) < len(column.sample) / 3:
            raise ReadError(
                f"{table.source} holds more than one person: column {column.name!r} has "
                f"{people[0]!r} and {people[1]!r}. Save each recording in a file of its own."
            )


def _with_clocks(table: Table) -> tuple[Table, list[Clock]]:
    """The table's clocks. Where all rows have a time, a first or last one without is no data."""
    clocks = find_clocks(table)
    stamped = np.zeros(len(table), bool)
    for clock in clocks:
        stamped |= storage.mask(np.isfinite, storage.pieces(clock.ticks))
    if not clocks or stamped.all() or stamped.mean() < 0.95:
        return table, clocks
    inside = np.maximum.accumulate(stamped) & np.maximum.accumulate(stamped[::-1])[::-1]
    if inside.all():
        return table, clocks
    table = table.rows(inside)
    return table, find_clocks(table)


def _with_note_on_time(recording: Recording, table: Table, clocks: Sequence[Clock]) -> Recording:
    if clocks or not (column := unreadable_time(table)) or column.position in _positions(recording):
        return recording
    note = (
        f"Column {column.name!r} holds no times that we can read, so skipped beats cannot be seen."
    )
    return replace(recording, warnings=(*recording.warnings, note))


def _positions(recording: Recording) -> set[int | None]:
    return {channel.column for channel in recording.channels}


def _not_beats(series: Series) -> str:
    return (
        f"Column {series.column.name!r} was not taken as intervals: it does not list one "
        "interval per heartbeat, in seconds or milliseconds."
    )


def _beat_channels(
    table: Table, clocks: Sequence[Clock], series: Sequence[Series], *, has_rate: bool
) -> list[Channel]:
    # A device's running sum of its intervals knows nothing of skipped beats; the wall clock does.
    timed = [clock for clock in clocks if not clock.counts_rows]
    clock = wall_clock(timed) or next(iter(timed), None)
    named = [each for each in series if each.role is Role.INTERVALS]
    has_waveforms = any(each.role in (Role.ECG, Role.PPG) for each in series)
    if has_waveforms:
        # Beside a waveform, a value in every row is a trend.
        named = [each for each in named if _share_above_zero(each) < 0.3]
    if named or has_waveforms or len(table) > _MOST_UNNAMED_BEATS:
        found = [lists.interval_channel(table, each, clock) for each in named]
    else:
        measured = [each for each in series if not each.is_counter]
        found = [_unnamed_beats(table, measured, clock, has_rate=has_rate)]
    return [channel for channel in found if channel]


def _share_above_zero(series: Series) -> float:
    return float(storage.mask(lambda values: values > 0, storage.pieces(series.values)).mean())


def _unnamed_beats(
    table: Table, series: Sequence[Series], clock: Clock | None, *, has_rate: bool
) -> Channel | None:
    """Beats in a table in which no title names intervals."""
    if not series:
        return lists.beat_time_channel(table, clock) if clock else None
    if clock is not None:
        return _stamped_beats(table, series, clock)
    only, is_named_so = series[0], names.file_names_intervals(table.source)
    if len(series) > 1 or names.is_known(only.column.title):
        return None
    if not has_rate and (np.diff(only.values) > 0).all() and only.values.size > 10:
        return lists.beat_time_channel(table, Clock(only.column, only.values, None))
    # Two of three must speak for intervals: the values, the file's name, the lack of a rate.
    if shapes.looks_like_intervals(only.values) + is_named_so + (not has_rate) < 2:
        return None
    return lists.interval_channel(table, only, None, unnamed=not only.column.unit)


def _stamped_beats(table: Table, series: Sequence[Series], clock: Clock) -> Channel | None:
    open_ended = [each for each in series if lists.may_hold_intervals(each)]
    for each in open_ended:
        if lists.stamps_fit(each, clock) and (found := lists.interval_channel(table, each, clock)):
            return found
    for each in series:
        title = each.column.title
        is_rate = each in open_ended or names.is_heart_rate(title) or names.may_be_pulse_wave(title)
        if is_rate and (found := lists.beat_rate_channel(table, each, clock)):
            return found
    return None


def _with_waveforms(
    recording: Recording,
    table: Table,
    clocks: Sequence[Clock],
    series: Sequence[Series],
    given_hz: float | None,
    stated_hz: float | None,
) -> Recording:
    clock = sampling.sampling_clock(clocks, given_hz or stated_hz)
    grid = sampling.row_grid(table, clock, series, given_hz, stated_hz)
    if grid is None:
        if recording.channels:
            note = f"Only the intervals were read. {sampling.no_rate(table, clocks)}"
            return replace(recording, warnings=(*recording.warnings, note))
        raise MissingRateError(
            " ".join([str(sampling.no_rate(table, clocks)), *recording.warnings])
        )
    measured = [each for each in series if not (each.is_counter and each.column.title)]
    grids = [_own_grid(table, each, clock, grid) for each in measured]
    channels = [*recording.channels, *(channel for channel, _ in grids)]
    notes = [*(clock.notes if clock else ()), *(note for _, used in grids for note in used.notes)]
    return replace(
        recording,
        channels=tuple(sorted(channels, key=lambda channel: channel.column or 0)),
        warnings=(*recording.warnings, *notes),
        markers=_markers(table, grid),
    )


def _own_grid(
    table: Table, series: Series, clock: Clock | None, grid: Grid
) -> tuple[Channel, Grid]:
    """A column as a channel, and the grid that it lies on."""
    values, column = series.values, series.column
    if (rows := sampling.own_rows(values)) is not None:
        values = storage.select(values, rows)
        times_s = (
            storage.select(clock.seconds, rows) if clock else np.flatnonzero(rows) / grid.rate_hz
        )
        grid = grid_from_stamps(table.source, times_s, [values])
    channel = waveform_channel(grid.signal(values, column.name, column.unit), column.title)
    return replace(channel, column=column.position), grid


def _markers(table: Table, grid: Grid) -> tuple[Marker, ...]:
    """Remarks at the ends of rows, and each change in a column of events."""
    labels = {
        min(table.row(line), len(table) - 1): remark.lstrip("#*0123456789 ")
        for line, remark in table.comments.items()
    }
    for column in table.fields:
        if names.words(column.title) in _MARKER_TITLES:
            labels |= {row: label for row, label in column.changes() if label not in ("0", "0.0")}
    return tuple(Marker(label, grid.time_s(row)) for row, label in sorted(labels.items()))
