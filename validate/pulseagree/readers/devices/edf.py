"""EDF, EDF+ and BDF, with the gaps of a discontinuous recording."""

import re
from collections.abc import Sequence
from datetime import datetime, time
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from pulseagree.model import Marker, Recording
from pulseagree.readers import limits
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.source import Source, damaged
from pulseagree.readers.timing.grid import Grid
from pulseagree.readers.timing.pieces import grid_of_pieces

if TYPE_CHECKING:
    from edfio import Bdf, Edf, EdfSignal

File: TypeAlias = "Edf | Bdf"

_BDF_MAGIC = b"\xffBIOSEMI"
_EDF_START = re.compile(rb"0 {7}.{160}[ \d]\d.\d\d.(?:\d\d|yy)[ \d]\d.\d\d.\d\d", re.DOTALL)
# The header's count of data records, which edfio replaces with the count that it finds.
_RECORD_COUNT = slice(236, 244)
_ONSET = re.compile(rb"[+-][\d.]+")


def recognises(source: Source) -> bool:
    has_magic = source.start.startswith(_BDF_MAGIC) or bool(_EDF_START.match(source.start))
    return has_magic or source.suffix in (".edf", ".bdf")


def channel_names(source: Source) -> list[str]:
    return [] if source.start.startswith(_BDF_MAGIC) else list(_open(source).labels)


def read(source: Source, rate_hz: float | None) -> Recording:
    file = _open(source)
    promised = int(source.start[_RECORD_COUNT])
    if promised > file.num_data_records:
        cause = f"its header promises {promised} data records, and it holds {file.num_data_records}"
        raise damaged(source.name, "EDF", cause)
    onsets_s = _record_onsets_s(file)
    channels, signals = [], cast("Sequence[EdfSignal]", file.signals)
    notes: tuple[str, ...] = ()
    for position, signal in enumerate(signals):
        size = signal.samples_per_data_record
        limits.check_samples(source.name, size * file.num_data_records)
        grid = Grid(signal.sampling_frequency)
        if onsets_s:
            grid = grid_of_pieces(source.name, onsets_s, [size] * len(onsets_s), grid.rate_hz)
        name = signal.label.strip() or str(position)
        waveform = grid.signal(np.array(signal.data), name, signal.physical_dimension)
        channels.append(waveform_channel(waveform))
        notes = notes or grid.notes
    started_at, time_of_day = _start(file)
    return Recording(
        source.name,
        "EDF",
        tuple(channels),
        notes,
        started_at,
        tuple(Marker(note.text, note.onset) for note in file.annotations),
        time_of_day,
    )


def _open(source: Source) -> File:
    from edfio import read_bdf, read_edf

    content = source.unpacked() if source.is_gzipped else source.path
    # The standard asks for ASCII, yet many recorders write µV in Latin-1.
    if source.start.startswith(_BDF_MAGIC):
        return read_bdf(content, header_encoding="latin-1")
    return read_edf(content, header_encoding="latin-1")


def _record_onsets_s(file: File) -> list[float]:
    """When each data record starts, if the file is discontinuous."""
    if not file.reserved.startswith(("EDF+D", "BDF+D")):
        return []
    # edfio tells whether there are gaps, but has no public way to ask where.
    records = file._timekeeping_signal.digital.reshape(file.num_data_records, -1)
    onsets = [_ONSET.match(record.tobytes()) for record in records]
    onsets_s = [float(onset[0]) for onset in onsets if onset]
    if len(onsets_s) < len(onsets):
        raise ValueError("a data record has no start time")
    return [onset_s - onsets_s[0] for onset_s in onsets_s]


def _start(file: File) -> tuple[datetime | None, time | None]:
    """An anonymised file has no date, and may still have a time of day."""
    try:
        time_of_day = file.starttime
    except ValueError:
        return None, None
    try:
        return datetime.combine(file.startdate, time_of_day), time_of_day
    except ValueError:
        return None, time_of_day
