"""One row of a recordings table: a recording or a segment, and whose it is."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

from pulseagree.model import PulseAgreeError, ReadError
from pulseagree.readers import Table

NO_CONDITION = "all"
NO_SENSOR = "PPG"

LABELS = ("subject", "condition", "trial", "group", "sensor")
CHANNELS = ("ecg", "ppg", "reference_ppg", "tachometer")
NUMBERS = ("rate_hz", "ppg_rate_hz", "offset_s")
BOUNDS = ("start_s", "end_s", "start", "end")
COLUMNS = ("file", "ppg_file", *LABELS, *CHANNELS, *NUMBERS, *BOUNDS)

# Seconds, or text that holds a clock time or the name of one of the file's markers.
Bound = float | str | None


@dataclass(frozen=True)
class Row:
    """`problem` is set if the row itself cannot be used, so that the study can go on."""

    recording: str
    file: Path
    subject: str
    ppg_file: Path | None = None
    condition: str = NO_CONDITION
    trial: str = ""
    group: str = ""
    sensor: str = NO_SENSOR
    start: Bound = None
    end: Bound = None
    ecg: str | None = None
    ppg: str | None = None
    reference_ppg: str | None = None
    tachometer: str | None = None
    rate_hz: float | None = None
    ppg_rate_hz: float | None = None
    offset_s: float | None = None
    covariates: dict[str, float | str] = field(default_factory=dict)
    problem: str = ""

    def labels(self) -> dict[str, str]:
        """The columns that name this row in every result table."""
        names = ("recording", "subject", "condition", "sensor", "group", "trial")
        return {name: getattr(self, name) for name in names}


def rows_of_table(table: Table, path: Path) -> list[Row]:
    if not table.has("file"):
        raise ReadError(
            f"{path.name} has no column named file, so it is not a recordings table. "
            "Give a table or a folder; for a single recording, use pulseagree compare."
        )
    if not len(table):
        raise ReadError(f"{path.name} lists no recordings. Add one row for each.")
    text = {name: table.text(name) for name in table.columns}
    rows = [
        _row(table, path.parent, position, {name: cells[position] for name, cells in text.items()})
        for position in range(len(table))
    ]
    return _without_repeats(_with_sensors_told_apart(rows), table)


def _row(table: Table, folder: Path, position: int, written: dict[str, str]) -> Row:
    cells = {name.lower(): cell for name, cell in written.items() if cell}

    def number_or_text(column: str) -> float | str:
        try:
            return table.number(column, position)
        except PulseAgreeError:
            return cells[column.lower()]

    def bound(edge: str) -> Bound:
        column = next((name for name in (f"{edge}_s", edge) if name in cells), None)
        value = None if column is None else number_or_text(column)
        return None if isinstance(value, float) and math.isnan(value) else value

    file, start, end = _as_posix(cells.get("file", "")), bound("start"), bound("end")
    row = Row(
        recording=(file or f"line {table.line(position)}") + _segment_label(start, end),
        file=folder / file,
        subject=cells.get("subject", file),
        ppg_file=folder / _as_posix(cells["ppg_file"]) if "ppg_file" in cells else None,
        condition=cells.get("condition", NO_CONDITION),
        trial=cells.get("trial", ""),
        group=cells.get("group", ""),
        sensor=cells.get("sensor", NO_SENSOR),
        start=start,
        end=end,
        ecg=cells.get("ecg"),
        ppg=cells.get("ppg"),
        reference_ppg=cells.get("reference_ppg"),
        tachometer=cells.get("tachometer"),
        covariates={name: number_or_text(name) for name in written if name.lower() not in COLUMNS},
        problem="" if file else f"Line {table.line(position)} names no file. Fill in the cell.",
    )
    try:
        numbers = (table.number(name, position) if name in cells else math.nan for name in NUMBERS)
        rate_hz, ppg_rate_hz, offset_s = (None if math.isnan(value) else value for value in numbers)
    except PulseAgreeError as error:
        return replace(row, problem=str(error))
    return replace(row, rate_hz=rate_hz, ppg_rate_hz=ppg_rate_hz, offset_s=offset_s)


def _as_posix(written: str) -> str:
    """A table made on Windows must work elsewhere too."""
    return PureWindowsPath(written).as_posix() if "\\" in written else written


def _segment_label(start: Bound, end: Bound) -> str:
    def spoken(bound: Bound, otherwise: str) -> str:
        return f"{bound:.10g} s" if isinstance(bound, float) else bound or otherwise

    if start is None and end is None:
        return ""
    return f" ({spoken(start, 'start')} to {spoken(end, 'end')})"


def _with_sensors_told_apart(rows: list[Row]) -> list[Row]:
    """Several channels of one recording are several sensors, even with no sensor column."""
    uses = Counter((row.recording, row.sensor) for row in rows)
    if max(uses.values()) == 1 or len({row.ppg for row in rows}) == 1:
        return rows
    return [
        replace(row, sensor=row.ppg) if row.sensor == NO_SENSOR and row.ppg else row for row in rows
    ]


def _without_repeats(rows: list[Row], table: Table) -> list[Row]:
    """The same data twice would narrow every interval."""
    first_lines: dict[tuple[object, ...], int] = {}
    checked = []
    for position, row in enumerate(rows):
        line = table.line(position)
        first = first_lines.setdefault((row.file.resolve(), row.start, row.end, row.sensor), line)
        problem = (
            f"Line {line} repeats the recording of line {first}. "
            "Remove it, or give it its own segment or sensor."
        )
        repeat = replace(row, recording=f"{row.recording} (line {line})", problem=problem)
        checked.append(row if first == line or row.problem else repeat)
    return checked
