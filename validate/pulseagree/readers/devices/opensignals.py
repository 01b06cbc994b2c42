"""OpenSignals text files, from BITalino and biosignalsplux."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from pulseagree.model import FloatArray, IntArray, Recording
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.source import Source
from pulseagree.readers.tables.delimited import find_layout, read_delimited
from pulseagree.readers.timing.dates import parse_moment
from pulseagree.readers.timing.grid import grid_from_slots

_HEADER_LINES = 3


def recognises(source: Source) -> bool:
    return any(line.startswith("# OpenSignals") for line in source.first_lines[:1])


def read(source: Source, rate_hz: float | None) -> Recording:
    described: dict[str, Any] = json.loads(source.first_lines[1].lstrip("# "))
    devices = sorted(described.values(), key=lambda device: device.get("position", 0))
    titles = [title for device in devices for title in device["column"]]
    table = read_delimited(source, find_layout(source, skip_lines=_HEADER_LINES, titles=titles))
    slots = (
        _slots(table.parse(table.fields[0])[0]) if titles[0] == "nSeq" else np.arange(len(table))
    )
    grid = grid_from_slots(source.name, slots, float(devices[0]["sampling rate"]))
    channels, stop = [], 0
    for device in devices:
        # A device's analogue channels are its last columns, whatever the user has labelled them.
        stop += len(device["column"])
        columns = table.fields[stop - len(device["sensor"]) : stop]
        for column, sensor, label in zip(columns, device["sensor"], device["label"], strict=True):
            signal = grid.signal(table.parse(column)[0], column.name)
            channels.append(
                replace(waveform_channel(signal, sensor, label), column=column.position)
            )
    started_at = parse_moment(f"{devices[0].get('date')} {devices[0].get('time')}")
    return Recording(source.name, "OpenSignals", tuple(channels), grid.notes, started_at)


def _slots(sequence: FloatArray) -> IntArray:
    """Each sample's place, from a sequence number that wraps at a power of two."""
    if not np.isfinite(sequence).all() or sequence.size < 2:
        return np.arange(sequence.size)
    numbers = sequence.astype(np.intp)
    steps = np.diff(numbers) % 2 ** int(numbers.max()).bit_length()
    if not (steps == 1).mean() > 0.5:
        return np.arange(sequence.size)
    return np.concatenate([[0], np.cumsum(np.maximum(steps, 1))])
