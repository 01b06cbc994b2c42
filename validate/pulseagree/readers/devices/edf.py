"""EDF, EDF+ and BDF, with the gaps of a discontinuous recording."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias, cast

from pulseagree.model import Marker, Recording
from pulseagree.readers import limits, storage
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
_HEADER_BYTES = slice(184, 192)
_PART_BYTES = 2**22
_DISCONTINUOUS = ("EDF+D", "BDF+D")
_ONSET = re.compile(rb"[+-][\d.]+")


def recognises(source: Source) -> bool:
    has_magic = source.start.startswith(_BDF_MAGIC) or bool(_EDF_START.match(source.start))
    return has_magic or source.suffix in (".edf", ".bdf")


def channel_names(source: Source) -> list[str]:
    return list(next(_parts(source)).labels)


def read(source: Source, rate_hz: float | None) -> Recording:
    parts = _parts(source)
    first = next(parts)
    columns = [storage.Collector() for _ in first.signals]
    records, onsets_s, markers = 0, list[float](), list[Marker]()
    for part in chain([first], parts):
        for column, signal in zip(columns, _signals(part), strict=True):
            column.add(signal.data)
            limits.check_samples(source.name, column.size)
        records += part.num_data_records
        onsets_s += _record_onsets_s(part) if first.reserved.startswith(_DISCONTINUOUS) else []
        # edfio counts an annotation's onset from the first data record that it is given.
        since_s = part._subsecond_offset - first._subsecond_offset
        markers += [Marker(note.text, since_s + note.onset) for note in part.annotations]
    if (promised := int(source.start[_RECORD_COUNT])) > records:
        cause = f"its header promises {promised} data records, and it holds {records}"
        raise damaged(source.name, "EDF", cause)
    grids = [_grid(source, signal, onsets_s) for signal in _signals(first)]
    channels = tuple(
        waveform_channel(
            grid.signal(column.array(), signal.label.strip() or str(at), signal.physical_dimension)
        )
        for at, (signal, column, grid) in enumerate(
            zip(_signals(first), columns, grids, strict=True)
        )
    )
    notes = next((grid.notes for grid in grids if grid.notes), ())
    started_at, time_of_day = _start(first)
    return Recording(source.name, "EDF", channels, notes, started_at, tuple(markers), time_of_day)


def _parts(source: Source) -> Iterator[File]:
    """The file as shorter files with the same header, so that edfio never holds all of it."""
    with source.open() as stream:
        header = stream.read(int(source.start[_HEADER_BYTES]))
        # Only this list has the annotation signals too.
        samples = sum(each.samples_per_data_record for each in _open(header)._signals)
        record_bytes = samples * (3 if header.startswith(_BDF_MAGIC) else 2)
        part_bytes = max(_PART_BYTES // record_bytes, 1) * record_bytes
        yield _open(header + stream.read(part_bytes))
        while len(records := stream.read(part_bytes)) >= record_bytes:
            limits.check_unpacked(source.name, stream.tell())
            yield _open(header + records)


def _open(content: bytes) -> File:
    from edfio import read_bdf, read_edf

    # The standard asks for ASCII, yet many recorders write µV in Latin-1.
    if content.startswith(_BDF_MAGIC):
        return read_bdf(content, header_encoding="latin-1")
    return read_edf(content, header_encoding="latin-1")


def _signals(file: File) -> "Sequence[EdfSignal]":
    return cast("Sequence[EdfSignal]", file.signals)


def _grid(source: Source, signal: "EdfSignal", onsets_s: list[float]) -> Grid:
    if not onsets_s:
        return Grid(signal.sampling_frequency)
    sizes = [signal.samples_per_data_record] * len(onsets_s)
    starts_s = [onset_s - onsets_s[0] for onset_s in onsets_s]
    return grid_of_pieces(source.name, starts_s, sizes, signal.sampling_frequency)


def _record_onsets_s(file: File) -> list[float]:
    # edfio tells whether there are gaps, but has no public way to ask where.
    records = file._timekeeping_signal.digital.reshape(file.num_data_records, -1)
    onsets = [_ONSET.match(record.tobytes()) for record in records]
    onsets_s = [float(onset[0]) for onset in onsets if onset]
    if len(onsets_s) < len(onsets):
        raise ValueError("a data record has no start time")
    return onsets_s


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
