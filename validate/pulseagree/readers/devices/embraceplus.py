"""Empatica EmbracePlus raw data, in Avro."""

from typing import Any

import numpy as np

from pulseagree.model import Channel, Marker, ReadError, Recording, Role
from pulseagree.readers.source import Source
from pulseagree.readers.timing.beat_series import beats_from_times
from pulseagree.readers.timing.dates import from_unix
from pulseagree.readers.timing.pieces import grid_of_pieces


def recognises(source: Source) -> bool:
    return source.start.startswith(b"Obj\x01") or source.suffix == ".avro"


def read(source: Source, rate_hz: float | None) -> Recording:
    import fastavro

    with source.open() as stream:
        records: list[Any] = list(fastavro.reader(stream))
    raw = [
        record["rawData"] for record in records if isinstance(record, dict) and "rawData" in record
    ]
    pieces = [each["bvp"] for each in raw if each.get("bvp", {}).get("values")]
    if not pieces:
        raise ReadError(
            f"{source.name} holds no EmbracePlus pulse wave (rawData.bvp). "
            "Choose a file from the raw data of a time at which the watch was worn."
        )
    zero_us = pieces[0]["timestampStart"]
    grid = grid_of_pieces(
        source.name,
        [(piece["timestampStart"] - zero_us) / 1e6 for piece in pieces],
        [len(piece["values"]) for piece in pieces],
        pieces[0]["samplingFrequency"],
    )
    bvp = grid.signal(np.concatenate([piece["values"] for piece in pieces]), "bvp")
    channels = [Channel("bvp", Role.PPG, bvp)]
    if len(peaks_ns := _all(raw, "systolicPeaks", "peaksTimeNanos")) > 1:
        beats = beats_from_times((np.array(peaks_ns) - 1000 * zero_us) / 1e9)
        channels.append(Channel("systolicPeaks", Role.INTERVALS, beats))
    tags = [
        Marker("tag", (tag_us - zero_us) / 1e6) for tag_us in _all(raw, "tags", "tagsTimeMicros")
    ]
    return Recording(
        source.name,
        "EmbracePlus",
        tuple(channels),
        grid.notes,
        from_unix(zero_us / 1e6),
        tuple(tags),
    )


def _all(raw: list[Any], sensor: str, field: str) -> list[int]:
    return [value for each in raw for value in each.get(sensor, {}).get(field, [])]
