"""One row of a recordings table: a recording or a segment, and whose it is."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

from pulseagree.model import ReadError
from pulseagree.readers import Table

NO_CONDITION = "all"
NO_SENSOR = "PPG"

LABELS = ("subject", "condition", "trial", "group", "sensor")
RESULT_LABELS = ("recording", "subject", "condition", "sensor", "group", "trial")
CHANNELS = ("ecg", "ppg", "reference_ppg", "tachometer")
NUMBERS = ("rate_hz", "ppg_rate_hz", "offset_s")
BOUNDS = ("start_s", "end_s", "start", "end")
COLUMNS = ("file", "ppg_file", *LABELS, *CHANNELS, *NUMBERS, *BOUNDS)
_LEADING_ZERO = re.compile(r"0\d+")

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
        return {name: getattr(self, name) for name in RESULT_LABELS}


def rows_of_table(table: Table, path: Path) -> list[Row]:
    if not table.has("file"):
        raise ReadError(
            f"{path.name} has no column named file, so it is not a recordings table. "
            "Give a table or a folder; for a single recording, use pulseagree compare."
        )
    if not len(table):
        raise ReadError(f"{path.name} lists no recordings. Add one row for each.")
    known = {name: table.column(name).name for name in COLUMNS if table.has(name)}
    text = {name: table.text(written) for name, written in known.items()}
    values = {name: _numbers_or_text(table, name) for name in (*NUMBERS, *BOUNDS) if name in known}
    covariates = {
        name: _numbers_or_text(table, name) for name in table.columns if name not in known.values()
    }
    rows = [
        _row(
            {name: cells[position] for name, cells in text.items() if cells[position]},
            {
                name: cells[position]
                for name, cells in values.items()
                if not _is_blank(cells[position])
            },
            {name: cells[position] for name, cells in covariates.items()},
            path.parent,
            table.line(position),
        )
        for position in range(len(table))
    ]
    return _without_repeats(_with_ppg_files_told_apart(_with_sensors_told_apart(rows)), table)


def _numbers_or_text(table: Table, name: str) -> list[float | str]:
    """Numbers where the cells hold them. An identifier such as 007 stays text."""
    cells, is_covariate = table.text(name), name not in COLUMNS
    numbers, is_text = table.parse(table.column(name))
    return [
        cell if as_text or (is_covariate and _LEADING_ZERO.fullmatch(cell)) else number
        for cell, number, as_text in zip(cells, numbers.tolist(), is_text, strict=True)
    ]


def _is_blank(value: float | str) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _row(
    text: dict[str, str],
    values: dict[str, float | str],
    covariates: dict[str, float | str],
    folder: Path,
    line: int,
) -> Row:
    file = _as_posix(text.get("file", ""))
    start, end = (values.get(f"{edge}_s", values.get(edge)) for edge in ("start", "end"))
    numbers = {name: value for name in NUMBERS if isinstance(value := values.get(name), float)}
    problems = [
        f"Line {line}: {values[name]!r} under {name} is no number. Correct it, or leave it blank."
        for name in NUMBERS
        if name in values and name not in numbers
    ]
    return Row(
        recording=(file or f"line {line}") + _segment_label(start, end),
        file=folder / file,
        subject=text.get("subject", file),
        ppg_file=folder / _as_posix(text["ppg_file"]) if "ppg_file" in text else None,
        condition=text.get("condition", NO_CONDITION),
        trial=text.get("trial", ""),
        group=text.get("group", ""),
        sensor=text.get("sensor", NO_SENSOR),
        start=start,
        end=end,
        ecg=text.get("ecg"),
        ppg=text.get("ppg"),
        reference_ppg=text.get("reference_ppg"),
        tachometer=text.get("tachometer"),
        rate_hz=numbers.get("rate_hz"),
        ppg_rate_hz=numbers.get("ppg_rate_hz"),
        offset_s=numbers.get("offset_s"),
        covariates=covariates,
        problem=" ".join(problems) if file else f"Line {line} names no file. Fill in the cell.",
    )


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
    channels = {(row.recording, row.ppg) for row in rows if row.sensor == NO_SENSOR}
    if len(channels) == len({recording for recording, _ in channels}):
        return rows
    return [
        replace(row, sensor=row.ppg) if row.sensor == NO_SENSOR and row.ppg else row for row in rows
    ]


def _with_ppg_files_told_apart(rows: list[Row]) -> list[Row]:
    """One long ECG may have a PPG file for each condition or trial. Each is a recording."""
    files = Counter(key[:2] for key in {(row.recording, row.sensor, row.ppg_file) for row in rows})
    labels = Counter((row.recording, row.sensor, row.condition, row.trial) for row in rows)

    def told_apart(row: Row) -> Row:
        if files[row.recording, row.sensor] == 1 or row.ppg_file is None:
            return row
        # Named by its labels where they suffice, so that another sensor's row gets the same name.
        unique = labels[row.recording, row.sensor, row.condition, row.trial] == 1
        part = (
            f"{row.condition} {row.trial}".strip() if unique else "/".join(row.ppg_file.parts[-2:])
        )
        return replace(row, recording=f"{row.recording} ({part})")

    return list(map(told_apart, rows))


def _without_repeats(rows: list[Row], table: Table) -> list[Row]:
    """The same data twice would narrow every interval."""
    first_lines: dict[tuple[object, ...], int] = {}
    checked = []
    for position, row in enumerate(rows):
        line = table.line(position)
        files = row.file.resolve(), row.ppg_file and row.ppg_file.resolve()
        first = first_lines.setdefault((*files, row.start, row.end, row.sensor), line)
        problem = (
            f"Line {line} repeats the recording of line {first}. "
            "Remove it, or give it its own segment or sensor."
        )
        repeat = replace(row, recording=f"{row.recording} (line {line})", problem=problem)
        checked.append(row if first == line or row.problem else repeat)
    return checked
