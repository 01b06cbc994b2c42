"""BIOPAC AcqKnowledge files."""

from datetime import datetime
from typing import Any

from pulseagree.model import Marker, Recording, Signal
from pulseagree.readers import limits
from pulseagree.readers.roles import waveform_channel
from pulseagree.readers.source import Source, damaged, logged_errors


def recognises(source: Source) -> bool:
    return source.suffix == ".acq"


def read(source: Source, rate_hz: float | None) -> Recording:
    import bioread

    with logged_errors("bioread"), source.open() as stream:
        headers = bioread.read_headers(stream)
        if headers is None or not headers.channels:
            raise damaged(source.name, "BIOPAC", "it has no channel headers")
        limits.check_samples(source.name, max(each.point_count for each in headers.channels))
        stream.seek(0)
        file = bioread.read(stream)
    signals = [
        Signal(each.data, each.samples_per_second, name=each.name.strip(), unit=each.units.strip())
        for each in file.channels
    ]
    end_s = max(signal.end_s for signal in signals)
    # A file that was cut from a longer one keeps the markers outside it.
    events = [each for each in file.event_markers or [] if 0 <= each.time_index <= end_s]
    joins_s = [each.time_index for each in events if _is_append(each) and each.time_index > 0]
    note = (
        "The recording was paused and resumed, and the file joins its segments without a gap at "
        f"{', '.join(f'{join_s:g} s' for join_s in joins_s)}."
    )
    return Recording(
        source.name,
        "BIOPAC",
        tuple(map(waveform_channel, signals)),
        (note,) if joins_s else (),
        _started_at(events),
        tuple(Marker(each.text or each.type, float(each.time_index)) for each in events),
    )


def _is_append(event: Any) -> bool:
    """Versions before 4 give markers no type, and only name them."""
    return event.type_code == "apnd" or (not event.type_code and event.text.startswith("Segment "))


def _started_at(events: list[Any]) -> datetime | None:
    """Only the marker that opens the first segment was made as the first sample was."""
    opening = (each for each in events if _is_append(each) and each.sample_index == 0)
    return next((each.date_created_utc for each in opening), None)
