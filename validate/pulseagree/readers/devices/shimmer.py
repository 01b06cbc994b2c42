"""Shimmer's Consensys export, a table with a row of units."""

import re
from dataclasses import replace

from pulseagree.model import Recording
from pulseagree.readers.devices.generic import read_text
from pulseagree.readers.source import Source

_TIME_TITLE = re.compile(r"_Timestamp\w*_CAL\b", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return any(_TIME_TITLE.search(line) for line in source.first_lines[:3])


def read(source: Source, rate_hz: float | None) -> Recording:
    """Where a signal is there both raw and calibrated, the calibrated one comes first."""
    recording = read_text(source, rate_hz)
    channels = tuple(
        replace(channel, rank=channel.rank + channel.name.upper().endswith(("_RAW", "_UNCAL")))
        for channel in recording.channels
    )
    return replace(recording, channels=channels)
