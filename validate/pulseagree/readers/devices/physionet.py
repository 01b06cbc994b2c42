"""WFDB records, as PhysioNet publishes them: mixed rates, several segments, several files."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from pulseagree.model import MissingRateError, ReadError, Recording, Signal
from pulseagree.readers import limits, storage
from pulseagree.readers.columns.sampling import GIVE_RATE
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.source import Source, decode_text

_NO_FILE = "~"
# This format stores differences, so it can be read only from its start.
_DIFFERENCES = "8"
_PART_SAMPLES = 2**21


def header_of(path: Path) -> Path | None:
    """The header of the record that a path stands for: its name alone, or one of its data files."""
    if path.suffix == ".hea":
        return path
    if not path.name:
        return None
    if not path.is_file() and (named := path.with_name(f"{path.name}.hea")).is_file():
        return named
    beside = path.with_suffix(".hea")
    return beside if path.suffix in (".dat", ".mat") and beside.is_file() else None


def recognises(source: Source) -> bool:
    return source.suffix == ".hea"


def files(header: Path) -> list[Path]:
    """A record's header, the headers of its segments, and their data files."""
    found = [header]
    record, *others = _header_lines(header)
    for name in dict.fromkeys(fields[0] for fields in others if fields[0] != _NO_FILE):
        if "/" not in record[0]:
            found.append(_beside(header, name))
            continue
        found.append(segment := _beside(header, f"{name}.hea"))
        if segment.is_file():
            signals = _header_lines(segment)[1:]
            found += [_beside(header, line[0]) for line in signals if line[0] != _NO_FILE]
    return list(dict.fromkeys(found))


def frame_rate_hz(header: Path) -> float | None:
    """The rate on the record line. WFDB assumes 250 Hz where there is none, and we do not."""
    record = _header_lines(header)[0]
    stated = re.match(r"\d*\.?\d+", record[2]) if len(record) > 2 else None
    return (float(stated[0]) or None) if stated else None


def channel_names(source: Source) -> list[str]:
    return [" ".join(fields[8:]).rstrip(",") for fields in _header_lines(source.path)[1:]]


def read(source: Source, rate_hz: float | None) -> Recording:
    frame_hz = frame_rate_hz(source.path) or rate_hz
    if frame_hz is None:
        raise MissingRateError(f"{source.name} states no sampling rate. {GIVE_RATE}")
    _check_files(source)
    parts = _parts(source)
    first = next(parts)
    columns = [storage.Collector() for _ in first.e_p_signal or []]
    units = [""] * len(columns)
    for part in chain([first], parts):
        for position, column in enumerate(columns):
            column.add(part.e_p_signal[position])
            # A segment may lack a signal, and then its unit too.
            units[position] = units[position] or part.units[position] or ""
    signals = [
        Signal(
            column.array(),
            frame_hz * first.samps_per_frame[position],
            name=(first.sig_name[position] or "").strip(" ,") or str(position),
            unit=units[position],
        )
        for position, column in enumerate(columns)
    ]
    has_date = first.base_date and first.base_time is not None
    return Recording(
        source.name,
        "WFDB",
        tuple(map(waveform_channel, signals)),
        started_at=datetime.combine(first.base_date, first.base_time) if has_date else None,
        time_of_day=first.base_time,
    )


def _parts(source: Source) -> Iterator[Any]:
    """The record in consecutive parts: the library needs several times their size to read them."""
    import wfdb

    name = _local_record_name(source)
    header = wfdb.rdheader(name, rd_segments=True)
    frames = header.sig_len or 0
    limits.check_samples(source.name, frames)
    segments = [each for each in getattr(header, "segments", [header]) if each]
    if not frames or any(_DIFFERENCES in (each.fmt or ()) for each in segments):
        yield wfdb.rdrecord(name, smooth_frames=False)
        return
    frame_samples = max(sum(each.samps_per_frame or [1]) for each in segments)
    step = max(_PART_SAMPLES // frame_samples, 1)
    for first in range(0, frames, step):
        yield wfdb.rdrecord(name, first, min(first + step, frames), smooth_frames=False)


def _header_lines(header: Path) -> list[list[str]]:
    lines = [line.split() for line in decode_text(header).splitlines()]
    lines = [fields for fields in lines if fields and not fields[0].startswith("#")]
    if not lines or len(lines[0]) < 2 or not lines[0][1].isdecimal():
        raise ReadError(
            f"{header.name} does not start with a record's name and its number of signals, so it "
            "is no WFDB header. Download or copy it again."
        )
    return lines


def _beside(header: Path, name: str) -> Path:
    if re.search(r"[/\\:]", name):
        raise ReadError(
            f"{header.name} names the file {name[:80]!r}, and we read only files that lie beside "
            "the header. Put the file there, and name it without a folder."
        )
    return header.parent / name


def _check_files(source: Source) -> None:
    for file in files(source.path):
        if not file.is_file():
            raise ReadError(
                f"{source.name} needs the file {file.name}, which is missing. "
                "Put all files of the record in one folder."
            )
        limits.check_bytes(file.name, file.stat().st_size, limits.MAX_FILE_BYTES)


def _local_record_name(source: Source) -> str:
    """An absolute path, which the library cannot take for an address on the network."""
    name = str(source.path.absolute().with_suffix(""))
    if "::" in name:
        raise ReadError(
            f"The path of {source.name} holds '::', which the WFDB library takes for an address. "
            "Rename the folder."
        )
    return name
