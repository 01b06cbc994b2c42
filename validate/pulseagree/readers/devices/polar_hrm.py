"""Polar's HRM files, from watches that record every interval."""

import re
from datetime import datetime

import numpy as np

from pulseagree.model import Channel, Marker, ReadError, Recording, Role
from pulseagree.readers.source import Source, decode_text
from pulseagree.readers.timing.beat_series import beats_from_list
from pulseagree.readers.timing.dates import parse_moment

# In place of a number of seconds between heart rates, this marks a list of intervals in ms.
_EVERY_BEAT = "238"
_LAP = re.compile(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)\s")


def recognises(source: Source) -> bool:
    return source.suffix == ".hrm" or [line.strip() for line in source.first_lines[:1]] == [
        "[Params]"
    ]


def read(source: Source, rate_hz: float | None) -> Recording:
    _, *parts = re.split(r"^\s*\[([\w-]+)\][ \t]*$", decode_text(source.path), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    settings = dict(re.findall(r"(\w+)=(\S*)", sections.get("Params", "")))
    values = sections.get("HRData", "").split()
    if settings.get("Interval") != _EVERY_BEAT or not values:
        raise ReadError(
            f"{source.name} holds no intervals between beats (that takes Interval={_EVERY_BEAT} "
            "and values below [HRData]). Record with the watch's R-R option on."
        )
    beats = beats_from_list(np.array(values, dtype=np.float64) / 1000)
    laps = _LAP.findall(sections.get("IntTimes", ""))
    return Recording(
        source.name,
        "Polar HRM",
        (Channel("HRData", Role.INTERVALS, beats),),
        started_at=_started_at(settings),
        markers=tuple(
            Marker(f"lap {number}", 3600 * int(hours) + 60 * int(minutes) + float(seconds))
            for number, (hours, minutes, seconds) in enumerate(laps, start=1)
        ),
    )


def _started_at(settings: dict[str, str]) -> datetime | None:
    return parse_moment(f"{settings.get('Date')} {settings.get('StartTime')}")
