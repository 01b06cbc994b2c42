"""The table of formats, and the one way in."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from pulseagree.model import Beats, Channel, Marker, ReadError, Recording, Role, Signal
from pulseagree.readers import roles
from pulseagree.readers.devices import (
    bids,
    biopac,
    edf,
    embraceplus,
    emotibit,
    empatica,
    generic,
    labchart,
    matlab,
    opensignals,
    physionet,
    polar,
    polar_hrm,
    shimmer,
    xdf,
)
from pulseagree.readers.source import Source, reading
from pulseagree.readers.tables.parquet import is_parquet
from pulseagree.readers.tables.workbook import is_workbook
from pulseagree.readers.timing.grid import RATE_TOLERANCE


@dataclass(frozen=True)
class Format:
    """`read` takes the user's rate, which a format that stores its own rates passes over."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, float | None], Recording]
    files: Callable[[Path], list[Path]] = lambda path: [path]


TEXT = Format("text", lambda source: True, generic.read_text)

# The first that recognises a file reads it.
FORMATS = (
    Format("WFDB", physionet.recognises, physionet.read, physionet.files),
    Format("EDF", edf.recognises, edf.read),
    Format("BIOPAC", biopac.recognises, biopac.read),
    Format("XDF", xdf.recognises, xdf.read),
    Format("MATLAB", matlab.recognises, matlab.read),
    Format("EmbracePlus", embraceplus.recognises, embraceplus.read),
    Format("Parquet", is_parquet, generic.read_parquet),
    Format("workbook", is_workbook, generic.read_workbook),
    Format("Empatica E4", empatica.is_archive, empatica.read_archive),
    Format("Empatica E4", empatica.recognises, empatica.read, empatica.files),
    Format("BIDS", bids.recognises, bids.read, bids.files),
    Format("LabChart", labchart.recognises, labchart.read),
    Format("OpenSignals", opensignals.recognises, opensignals.read),
    Format("Shimmer", shimmer.recognises, shimmer.read),
    Format("Polar", polar.recognises, polar.read, polar.files),
    Format("Polar HRM", polar_hrm.recognises, polar_hrm.read),
    Format("EmotiBit", emotibit.is_raw, emotibit.read_raw),
    Format("EmotiBit", emotibit.is_parsed, emotibit.read_parsed),
    TEXT,
)


def read(
    path: str | Path,
    rate_hz: float | None = None,
    *,
    ecg: str | int | None = None,
    ppg: str | int | None = None,
) -> Recording:
    """The channels of a file, each with its role, on a clock that starts at the first sample.

    Args:
        path: a file, a WFDB record, or the folder of an Empatica E4 session.
        rate_hz: the sampling rate, for a file that does not state it.
        ecg: the ECG channel, by name or by column number from 0, if its name does not show it.
        ppg: the PPG channel, likewise.

    Raises:
        ReadError: the file cannot be read, or leaves its rate or a unit open.
        ChannelError: the file has no channel of a name that was given.
    """
    with reading(path), warnings.catch_warnings(), np.errstate(all="ignore"):
        # What libraries warn of is either checked by the readers or of no use to a user.
        warnings.simplefilter("ignore")
        recording = _read_as_stored(Path(path), _checked_rate_hz(path, rate_hz))
        if not any(channel.size for channel in recording.channels):
            raise ReadError(f"{recording.source} holds no samples and no beats. Export it again.")
        recording = roles.choose(roles.settle_roles(recording), ecg, ppg)
        # Arrow would keep the memory that it parsed in, which the analysis needs next.
        pa.default_memory_pool().release_unused()
        return _with_warnings(_from_zero(recording), rate_hz)


def source_files(path: str | Path) -> list[Path]:
    """The files that reading a path uses. Those that are missing are left out."""
    try:
        with reading(path):
            file = physionet.header_of(Path(path)) or Path(path)
            found = empatica.files(file) if file.is_dir() else format_of(Source(file)).files(file)
            return [each for each in dict.fromkeys(found) if each.is_file()]
    except ReadError:
        return [Path(path)] if Path(path).is_file() else []


def format_of(source: Source) -> Format:
    return next(each for each in FORMATS if each.recognises(source))


def _checked_rate_hz(path: str | Path, rate_hz: float | None) -> float | None:
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise ReadError(
            f"{Path(path).name} cannot have a sampling rate of {rate_hz:g} Hz. "
            "Give --rate HZ, or rate_hz, as the number of samples per second."
        )
    return rate_hz


def _read_as_stored(path: Path, rate_hz: float | None) -> Recording:
    path = physionet.header_of(path) or path
    if path.is_dir():
        return empatica.read_folder(path)
    source = Source.at(path)
    found = format_of(source)
    with reading(path, found.name):
        return replace(found.read(source, rate_hz), format=found.name)


def _from_zero(recording: Recording) -> Recording:
    """Moves the clock's zero to the first sample or beat."""
    zero_s = min(channel.span_s[0] for channel in recording.channels)
    shift = timedelta(seconds=zero_s)
    started_at = recording.started_at and recording.started_at + shift
    time_of_day = recording.time_of_day
    if started_at is not None:
        time_of_day = started_at.timetz()
    elif time_of_day is not None:
        time_of_day = (datetime.combine(date(2000, 1, 2), time_of_day) + shift).time()
    markers = [Marker(marker.label, marker.time_s - zero_s) for marker in recording.markers]
    timed = (marker for marker in markers if math.isfinite(marker.time_s))
    return replace(
        recording,
        channels=tuple(_earlier(channel, zero_s) for channel in recording.channels),
        started_at=started_at,
        time_of_day=time_of_day,
        markers=tuple(sorted(timed, key=lambda marker: marker.time_s)),
    )


def _earlier(channel: Channel, by_s: float) -> Channel:
    data = channel.data
    if isinstance(data, Signal):
        return replace(channel, data=replace(data, start_s=data.start_s - by_s))
    span_s = (data.span_s[0] - by_s, data.span_s[1] - by_s)
    return replace(channel, data=replace(data, times_s=data.times_s - by_s, span_s=span_s))


def _with_warnings(recording: Recording, given_hz: float | None) -> Recording:
    """Gathers all that a user should know in the recording's warnings, and says each thing once."""
    notes, channels = list(recording.warnings), []
    for channel in recording.channels:
        if isinstance(channel.data, Beats):
            notes += channel.data.notes
            channel = replace(channel, data=replace(channel.data, notes=()))
        channels.append(channel)
    if given_hz is not None:
        notes += _unused_rate(recording, given_hz)
    return replace(recording, channels=tuple(channels), warnings=tuple(dict.fromkeys(notes)))


def _unused_rate(recording: Recording, given_hz: float) -> list[str]:
    chosen = [channel for role in (Role.ECG, Role.PPG) if (channel := recording.preferred(role))]
    return [
        f"You gave a rate of {given_hz:g} Hz, but the file stores {channel.name!r} at "
        f"{channel.data.rate_hz:g} Hz. The file's rate was used."
        for channel in chosen or recording.channels[:1]
        if isinstance(channel.data, Signal)
        and abs(channel.data.rate_hz / given_hz - 1) > RATE_TOLERANCE
    ]
