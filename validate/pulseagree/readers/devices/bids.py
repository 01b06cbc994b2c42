"""BIDS physiological recordings, whose columns and rate stand in JSON sidecars."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from pulseagree.model import Marker, ReadError, Recording
from pulseagree.readers.columns.recording import recording_from_table
from pulseagree.readers.source import Source, decode_text
from pulseagree.readers.tables.delimited import find_layout, read_delimited
from pulseagree.readers.tables.files import read_table

# A data set, a subject, a session and a data type.
_FOLDER_LEVELS = 4


def recognises(source: Source) -> bool:
    return source.suffix == ".tsv" and source.stem.endswith("_physio") and bool(_sidecars(source))


def files(path: Path) -> list[Path]:
    return [path, *_sidecars(Source(path)), *_event_files(Source(path))]


def read(source: Source, rate_hz: float | None) -> Recording:
    settings: dict[str, Any] = {}
    for sidecar in _sidecars(source):
        settings |= _settings(sidecar)
    titles = [str(title) for title in settings.get("Columns", [])]
    layout = find_layout(source)
    widths = {len(row) for row in layout.data[:1]}
    if titles and widths - {len(titles)}:
        raise ReadError(
            f"{source.name} has {widths.pop()} columns, but its JSON sidecar names {len(titles)}. "
            "Correct the sidecar's Columns."
        )
    if titles and not layout.header.titles:
        layout = find_layout(source, titles=titles)
    stated_hz = float(settings.get("SamplingFrequency", 0)) or None
    recording = recording_from_table(read_delimited(source, layout), rate_hz, stated_hz)
    return replace(recording, markers=_events(source, float(settings.get("StartTime", 0))))


def _settings(sidecar: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(decode_text(sidecar)))
    except (ValueError, TypeError) as error:
        raise ReadError(f"{sidecar.name} is not valid JSON: {error}. Correct it.") from error


def _sidecars(source: Source) -> list[Path]:
    """By the inheritance principle, those whose entities the file shares; the closest last."""
    entities = set(source.stem.split("_"))
    found: list[Path] = []
    for folder in source.path.absolute().parents[:_FOLDER_LEVELS]:
        fitting = [p for p in folder.glob("*physio.json") if set(p.stem.split("_")) <= entities]
        found = [*sorted(fitting, key=lambda path: len(path.stem)), *found]
        if (folder / "dataset_description.json").exists():
            break
    return found


def _event_files(source: Source) -> list[Path]:
    run = [each for each in source.stem.split("_")[:-1] if not each.startswith("recording-")]
    events = source.path.with_name("_".join([*run, "events.tsv"]))
    return [events] if events.is_file() else []


def _events(source: Source, start_s: float) -> tuple[Marker, ...]:
    """Onsets count from the scan's start, as does StartTime, the time of the first sample."""
    markers: list[Marker] = []
    for table in map(read_table, _event_files(source)):
        labels = table.text("trial_type") if table.has("trial_type") else ["event"] * len(table)
        markers += map(Marker, labels, (table.numbers("onset") - start_s).tolist())
    return tuple(markers)
