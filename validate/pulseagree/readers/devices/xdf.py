"""XDF, in which Lab Streaming Layer records several streams on one clock."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from pulseagree.model import Channel, Marker, Recording, Role
from pulseagree.readers import names
from pulseagree.readers.columns.lists import unit_by_size_s
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.source import Source, damaged, logged_errors
from pulseagree.readers.timing.beat_series import beats_from_stamped_list
from pulseagree.readers.timing.grid import grid_from_stamps, with_rates

Stream = dict[str, Any]


def recognises(source: Source) -> bool:
    return source.start.startswith(b"XDF:") or source.suffix in (".xdf", ".xdfz")


def read(source: Source, rate_hz: float | None) -> Recording:
    import pyxdf

    with logged_errors("pyxdf") as errors, source.open() as file:
        # The library's own smoothing closes every gap of less than a second.
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    if errors:
        raise damaged(source.name, "XDF", "some of its chunks are broken")
    channels, notes, markers = [], [], []
    for stream in streams:
        if len(stream["time_stamps"]) and _is_markers(stream):
            markers += _markers(stream)
        elif len(stream["time_stamps"]) > 2:
            found, stream_notes = _channels(source.name, stream)
            channels += [(_text(stream["info"], "name"), channel) for channel in found]
            notes += [f"{_text(stream['info'], 'name')}: {note}" for note in stream_notes]
    if any("footer" not in stream for stream in streams):
        notes.append("The file was not closed properly, so its end may be missing.")
    return Recording(source.name, "XDF", _named(channels), tuple(notes), markers=tuple(markers))


def _text(element: Any, *path: str) -> str:
    found = _children(element, *path)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def _children(element: Any, *path: str) -> list[Any]:
    """The XML elements at a path. pyxdf gives each as a mapping of tags to lists."""
    found = [element]
    for tag in path:
        found = found[0].get(tag, []) if found and isinstance(found[0], dict) else []
    return found


def _is_markers(stream: Stream) -> bool:
    info = stream["info"]
    is_irregular = not float(_text(info, "nominal_srate") or 0)
    is_events = _text(info, "type").casefold() in ("markers", "marker", "events")
    return _text(info, "channel_format") == "string" or (is_irregular and is_events)


def _markers(stream: Stream) -> list[Marker]:
    rows = zip(stream["time_series"], stream["time_stamps"], strict=True)
    return [Marker(" ".join(map(str, row)), float(time_s)) for row, time_s in rows]


def _channels(source: str, stream: Stream) -> tuple[list[Channel], tuple[str, ...]]:
    info, stamps_s = stream["info"], stream["time_stamps"]
    columns = list(np.asarray(stream["time_series"], dtype=np.float64).T)
    described = dict(enumerate(_children(info, "desc", "channels", "channel")))
    stream_name, nominal_hz = _text(info, "name"), float(_text(info, "nominal_srate") or 0)
    grid, channels = None, []
    for position, values in enumerate(columns):
        label, kind, unit = (
            _text(described.get(position), tag) for tag in ("label", "type", "unit")
        )
        name = label or (stream_name if len(columns) == 1 else f"{stream_name} {position}")
        # What a stream is called says nothing of a channel that has a name or type of its own.
        inherits = len(columns) == 1 or not (kind or label) or names.is_plain(label)
        descriptions = [label, kind, *([_text(info, "type"), stream_name] if inherits else [])]
        if not nominal_hz and (beats := _intervals(name, descriptions, values, stamps_s)):
            channels.append(beats)
            continue
        grid = grid or with_rates(
            grid_from_stamps(source, stamps_s, columns), None, nominal_hz or None
        )
        channels.append(waveform_channel(grid.signal(values, name, unit), *descriptions))
    has_role = any(channel.role is not Role.OTHER for channel in channels)
    return channels, grid.notes if grid and has_role else ()


def _intervals(name: str, descriptions: list[str], values: Any, stamps_s: Any) -> Channel | None:
    telling = (each for each in descriptions if each and not names.is_plain(each))
    if names.role_of(next(telling, "")) is not Role.INTERVALS or not (values > 0).any():
        return None
    unit_s = unit_by_size_s(float(np.median(values[values > 0])))
    if unit_s is None:
        return None
    listed = values > 0
    return Channel(
        name, Role.INTERVALS, beats_from_stamped_list(values[listed] * unit_s, stamps_s[listed])
    )


def _named(channels: list[tuple[str, Channel]]) -> tuple[Channel, ...]:
    """A name that several streams use gets its stream's name before it."""
    uses = Counter(channel.name for _, channel in channels)
    return tuple(
        replace(channel, name=f"{stream} {channel.name}") if uses[channel.name] > 1 else channel
        for stream, channel in channels
    )
