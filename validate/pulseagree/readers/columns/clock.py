"""The columns of a table that tell time, and in which unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from itertools import pairwise

import numpy as np

from pulseagree.model import FloatArray, ReadError, Role
from pulseagree.readers import names
from pulseagree.readers.tables.cells import Kind, kind_of
from pulseagree.readers.tables.table import Column, Table
from pulseagree.readers.timing import dates
from pulseagree.readers.timing.drops import PROBE_SAMPLES

# The years 2000 to 2100. Polar's clock counts from 2000, and so stays below this.
_UNIX_RANGE_S = (9.5e8, 4.1e9)
UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# Day numbers of the years 2000 to 2100 in spreadsheets and in MATLAB, and that of 1 January 2000.
_DAY_NUMBERS = ((36_526, 73_051), (730_486, 767_011))


@dataclass(frozen=True, eq=False)
class Clock:
    """A column of time stamps. `ticks` count from the first, and `tick_s` is None if unstated."""

    column: Column
    ticks: FloatArray = field(repr=False)
    tick_s: float | None
    first_tick: float = 0.0
    started_at: datetime | None = None
    time_of_day: time | None = None
    notes: tuple[str, ...] = ()

    @property
    def is_absolute(self) -> bool:
        return self.started_at is not None or self.time_of_day is not None

    @property
    def step(self) -> float:
        """The usual ticks per row, however the stamps are bunched and whatever gaps they have."""
        rows = np.flatnonzero(np.isfinite(self.ticks[:PROBE_SAMPLES]))
        lag = max(rows.size // 10, 1)
        steps = (self.ticks[rows[lag:]] - self.ticks[rows[:-lag]]) / (rows[lag:] - rows[:-lag])
        return float(np.median(steps)) if steps.size else math.nan

    @property
    def counts_rows(self) -> bool:
        """Whether it may be no more than a row number."""
        steps = np.diff(self.ticks[:PROBE_SAMPLES])
        return self.tick_s is None and steps.size > 0 and bool((steps == 1).mean() > 0.9)

    def with_step_near(self, step_s: float, factor: float) -> "Clock | None":
        """This clock, in the unit that brings its step within a factor of the one expected."""
        if self.tick_s is not None:
            return self
        step = self.step
        fitting = (unit for unit in UNIT_NAMES if 1 / factor <= step * unit / step_s <= factor)
        tick_s = next(fitting, None)
        return None if tick_s is None else replace(self, tick_s=tick_s)

    def seconds(self) -> FloatArray:
        """The stamps in seconds. A row without one came with the stamp before it."""
        seconds = self.ticks if self.tick_s == 1 else self.ticks * (self.tick_s or math.nan)
        stamped = np.isfinite(seconds)
        if stamped.all():
            return seconds
        rows = np.maximum.accumulate(np.where(stamped, np.arange(seconds.size), stamped.argmax()))
        return seconds[rows]


def find_clocks(table: Table) -> list[Clock]:
    """Every column of rising time stamps. Without a title, numbers must be first or Unix time."""
    clocks = [clock for column in table.fields if (clock := _clock(table, column))]
    return [_with_date(table, clock) for clock in clocks]


def wall_clock(clocks: Sequence[Clock]) -> Clock | None:
    """The clock that tells when the recording was made: local time, if there is a choice."""
    absolute = (clock for clock in clocks if clock.is_absolute)
    return min(absolute, key=lambda clock: clock.first_tick != 0, default=None)


def check_one_clock(table: Table, clocks: Sequence[Clock]) -> None:
    """Two devices' data may stand side by side, each with its own time, and so cannot share one."""
    timed = [clock for clock in clocks if not clock.counts_rows]
    measured = [
        each.position for each in table.fields if names.role_of(each.title) is not Role.OTHER
    ]
    measured = [at for at in measured if all(at != clock.column.position for clock in clocks)]
    for first, second in pairwise(timed):
        between = [at for at in measured if first.column.position < at < second.column.position]
        if 0 < len(between) < len(measured) and not _agree(first, second):
            raise ReadError(
                f"{table.source} holds recordings side by side, each with its own time "
                f"({first.column.name!r} and {second.column.name!r}). Save each in a file of its "
                "own, and give both files."
            )


def _agree(first: Clock, second: Clock) -> bool:
    apart = first.first_tick - second.first_tick
    return np.allclose(first.ticks + apart, second.ticks, rtol=0, atol=first.step, equal_nan=True)


def check_forward(table: Table, clock: Clock, slack_s: float) -> None:
    """Stamps may be out of order by `slack_s`; beyond that the clock was set, or rows are mixed."""
    seconds = clock.seconds()
    if (steps_s := np.diff(seconds)).size and steps_s.min() < -slack_s:
        row = int(steps_s.argmin()) + 1
        raise ReadError(
            f"{table.source}, line {table.line(row)}: the time in column {clock.column.name!r} "
            f"jumps back by {-steps_s.min():.6g} s. If two recordings were joined, or the clock "
            "was set, split the file there. To ignore the column, delete it."
        )


def unreadable_time(table: Table) -> Column | None:
    """A column that is named as time, for the message when no clock was found."""
    return next((each for each in table.fields if names.is_time(each.title) and each.sample), None)


def _clock(table: Table, column: Column) -> Clock | None:
    kinds = [kind_of(cell) for cell in column.sample[:20]]
    if 2 * kinds.count(Kind.MOMENT) > len(kinds):
        moments = dates.parse_moments(column.cells)
        if moments is None or not _rises(moments.seconds):
            return None
        started = (moments.started_at, moments.time_of_day)
        return Clock(column, moments.seconds, 1.0, 0.0, *started, moments.notes)
    is_named = names.is_time(column.title)
    if (column.title and not is_named) or 2 * kinds.count(Kind.NUMBER) <= len(kinds):
        return None
    values, _ = table.parse(column)
    if not _rises(values):
        return None
    first = float(values[np.isfinite(values).argmax()])
    clock = _with_epoch(Clock(column, values - first, names.seconds_per(column.unit), first))
    return clock if is_named or clock.is_absolute or _is_first(table, column, clock) else None


def _rises(values: FloatArray) -> bool:
    """Whether values go up, but for jitter and the odd reset."""
    probe = values[:PROBE_SAMPLES]
    probe = probe[np.isfinite(probe)]
    if probe.size < 2:
        return probe.size == 1
    steps = np.diff(probe)
    lag = max(probe.size // 20, 1)
    ahead = probe[lag:] - probe[:-lag]
    return bool((steps < 0).mean() < 0.3 and (ahead < 0).mean() < 0.15 and (ahead > 0).any())


def _is_first(table: Table, column: Column, clock: Clock) -> bool:
    """Whether an untitled column stands where time does, and runs as steadily."""
    steps = np.diff(clock.ticks[:PROBE_SAMPLES])
    is_steady = (steps < 0).mean() < 0.001 and np.nanmax(
        clock.ticks
    ) > 0.5 * clock.step * steps.size
    return column is table.fields[0] and len(table.fields) > 1 and bool(is_steady)


def _with_epoch(clock: Clock) -> Clock:
    """Recognises Unix time and day numbers by their size."""
    low_s, high_s = _UNIX_RANGE_S
    for tick_s in UNIT_NAMES:
        # A count of microseconds since power-on reaches the size of Unix seconds in 16 minutes.
        is_too_slow = clock.tick_s is None and clock.step * tick_s > 60
        fits = low_s < clock.first_tick * tick_s < high_s and not is_too_slow
        if fits and clock.tick_s in (None, tick_s):
            return replace(
                clock, tick_s=tick_s, started_at=dates.from_unix(clock.first_tick * tick_s)
            )
    for first_day, last_day in _DAY_NUMBERS:
        if clock.tick_s is None and first_day < clock.first_tick < last_day and clock.step < 5e-5:
            started_at = datetime(2000, 1, 1) + timedelta(days=clock.first_tick - first_day)
            return replace(clock, tick_s=dates.DAY_S, started_at=started_at)
    return clock


def _with_date(table: Table, clock: Clock) -> Clock:
    """Joins a time of day to the date in a column of its own."""
    if clock.time_of_day is None:
        return clock
    for column in table.fields:
        if names.is_time(column.title) and (day := dates.parse_date(column.cell(0))):
            return replace(clock, started_at=datetime.combine(day, clock.time_of_day))
    return clock
