"""A segment's start and end, given in seconds, by clock time or by the file's own markers."""

import math
import re
from datetime import date, datetime, time, timedelta

from pulseagree.model import DataError, Recording, suggestion
from pulseagree.study.listing.rows import Bound

_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?")
_NUMBERED_MARKER = re.compile(r"(.*?)\s*#(\d+)")
# A segment noted a little before the recording began is today's, and not tomorrow's.
EARLY_ALLOWANCE = timedelta(hours=1)
ANY_DAY = date(2000, 1, 1)


def segment_s(recording: Recording, start: Bound, end: Bound) -> tuple[float, float]:
    """The segment on the recording's own clock. An open side is infinite."""
    start_s = -math.inf if start is None else _seconds(recording, start, after_s=-math.inf)
    end_s = math.inf if end is None else _seconds(recording, end, after_s=start_s)
    if end_s <= start_s:
        raise DataError(
            f"The segment of {recording.source} ends at {end_s:g} s, which is not after its "
            f"start at {start_s:g} s. Correct the two cells."
        )
    return start_s, end_s


def _seconds(recording: Recording, bound: float | str, after_s: float) -> float:
    if not isinstance(bound, str):
        return bound
    if (marked_s := _marker_s(recording, bound, after_s)) is not None:
        return marked_s
    if (clock := _clock_time(bound)) is not None:
        return _clock_s(recording, clock, bound, after_s)
    labels = dict.fromkeys(marker.label for marker in recording.markers)
    raise DataError(
        f"{bound!r} is neither seconds, nor a clock time such as 14:05:30, nor a marker of "
        f"{recording.source}. " + (suggestion(bound, labels) if labels else "It has no markers.")
    )


def _marker_s(recording: Recording, name: str, after_s: float) -> float | None:
    """A name that repeats means its next use as an end. As a start it needs a number: "rest #2"."""

    def times_s(label: str) -> list[float]:
        return sorted(m.time_s for m in recording.markers if m.label.casefold() == label.casefold())

    if found_s := times_s(name):
        if len(found_s) > 1 and after_s == -math.inf:
            raise DataError(
                f"{recording.source} has {len(found_s)} markers named {name!r}. "
                f"Say which, as in '{name} #2'."
            )
        return next((time_s for time_s in found_s if time_s > after_s), found_s[-1])
    if (numbered := _NUMBERED_MARKER.fullmatch(name)) and (found_s := times_s(numbered[1])):
        if not 1 <= int(numbered[2]) <= len(found_s):
            raise DataError(
                f"{recording.source} has {len(found_s)} markers named {numbered[1]!r}, "
                f"so there is no {name!r}. Count them from 1."
            )
        return found_s[int(numbered[2]) - 1]
    return None


def _clock_time(text: str) -> datetime | time | None:
    try:
        if parts := _TIME_OF_DAY.fullmatch(text):
            hour, minute, second, fraction = parts.groups(default="0")
            return time(int(hour), int(minute), int(second), int(fraction[:6].ljust(6, "0")))
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _clock_s(recording: Recording, clock: datetime | time, text: str, after_s: float) -> float:
    zero = recording.started_at
    if zero is None and recording.time_of_day is not None and isinstance(clock, time):
        zero = datetime.combine(ANY_DAY, recording.time_of_day)
    if zero is None:
        raise DataError(
            f"{recording.source} does not say when it began, so {text!r} cannot be placed in it. "
            "Give the segment in seconds."
        )
    if isinstance(clock, datetime):
        if clock.tzinfo is None or zero.tzinfo is None:
            clock = clock.replace(tzinfo=zero.tzinfo)
        return (clock - zero).total_seconds()
    earliest = zero + timedelta(seconds=after_s) if math.isfinite(after_s) else zero
    earliest -= EARLY_ALLOWANCE
    moment = datetime.combine(earliest.date(), clock, zero.tzinfo)
    return (moment + timedelta(days=moment < earliest) - zero).total_seconds()
