"""A first recordings table and protocol for a folder, with blanks for what no file tells."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, dropwhile
from pathlib import Path

from pulseagree.model import OutputError, ReadError
from pulseagree.readers import scan_folder
from pulseagree.study.listing.naming import EXAMPLE, NamePattern
from pulseagree.study.listing.sources import Progress, path_within
from pulseagree.study.listing.survey import UNSAFE_START, Offer, paired, survey
from pulseagree.study.protocol_files import shipped_protocols

TABLE_NAME = "recordings.csv"
PROTOCOL_NAME = "protocol.toml"
COLUMNS = ("file", "ppg_file", "subject", "condition", "ecg", "ppg", "rate_hz", "ppg_rate_hz")

_UNNAMED = (
    "Until then, each row counts as another person. "
    f"For names like p01_rest, {EXAMPLE} fills it in."
)
_PROTOCOL_OPENING = (
    "# The protocol of this study. Change what you need, and pass it with --protocol. A key that\n"
    "# you leave out keeps the value shown here.\n"
)


@dataclass(frozen=True)
class Remark:
    """What to do about the row of a file in the folder: fill in a `column`, or else check it."""

    file: str
    column: str | None
    text: str


@dataclass(frozen=True)
class Scaffold:
    table: Path
    protocol: Path
    rows: list[dict[str, str]]
    remarks: list[Remark]
    passed_over: list[tuple[str, str]]


def write_scaffold(
    folder: Path, out: Path | None, names: str | None, progress: Progress
) -> Scaffold:
    """Writes the table and the protocol to `out`, or into the folder. Neither may exist."""
    out, scan = out or folder, scan_folder(folder)
    table, protocol = out / TABLE_NAME, out / PROTOCOL_NAME
    if taken := next(filter(os.path.lexists, (table, protocol)), None):
        raise _exists(taken)
    if not scan.recordings:
        raise ReadError(
            f"{folder} holds no recording that we recognise. "
            "Try pulseagree inspect on one of its files to see why."
        )
    if pattern := None if names is None else NamePattern.of(names):
        pattern.check_fits_any([path_within(folder, path) for path in scan.recordings])
    files = []
    for path in scan.recordings:
        files.append(survey(path))
        progress(len(files), len(scan.recordings))
    rows, remarks = [], list[Remark]()
    for first, second in paired(files):
        name = path_within(folder, first.path)
        labels = pattern.labels(name) if pattern else {}
        if not labels or any(map(UNSAFE_START.match, labels.values())):
            labels = {}
            remarks.append(Remark(name, "subject", _UNNAMED))
        rows.append(_row(first, second, folder, out) | labels)
        remarks += (Remark(name, *each) for each in _remarks(first, second))
    _create({table: _table_text(rows), protocol: _protocol_text()})
    passed_over = [(path_within(folder, path), why) for path, why in scan.passed_over]
    return Scaffold(table, protocol, rows, remarks, passed_over)


def _row(first: Offer, second: Offer | None, folder: Path, out: Path) -> dict[str, str]:
    row = dict.fromkeys(COLUMNS, "")
    row["file"] = _path_cell(first.path, folder, out)
    # The name of a list of intervals only hints at the side that it belongs to.
    if second or not first.is_intervals:
        row |= {"ecg": first.ecg, "ppg": first.ppg}
    if second:
        row |= {"ppg_file": _path_cell(second.path, folder, out), "ppg": second.ppg}
        # The rate that the user is about to give the first file would count for the second too.
        if first.lacks_rate and second.ppg_rate_hz and not second.lacks_rate:
            row["ppg_rate_hz"] = f"{second.ppg_rate_hz:.9g}"
    return row


def _path_cell(path: Path, folder: Path, out: Path) -> str:
    """The way from the table to a file. Links are resolved: `..` does not lead back along one."""
    target = folder.resolve() / path.relative_to(folder)
    # On Windows no relative path leads to another drive.
    with suppress(ValueError):
        target = Path(os.path.relpath(target, out.resolve()))
    cell = target.as_posix()
    return f"./{cell}" if UNSAFE_START.match(cell) else cell


def _remarks(first: Offer, second: Offer | None) -> Iterator[tuple[str | None, str]]:
    if first.problem:
        yield None, first.problem
        return
    for column, file in (("rate_hz", first), ("ppg_rate_hz", second)):
        if file and file.lacks_rate:
            yield column, "The file does not state its sampling rate."
    if first.is_intervals and not second:
        yield (
            "ppg_file",
            "Intervals without a partner. Put the ECG's in file, the PPG's in ppg_file.",
        )
        return
    if not first.ecg:
        yield "ecg", "No ECG was recognised. Name its channel, or move this file to ppg_file."
    if not (second or first).ppg:
        yield "ppg", "No PPG was recognised. Name its channel, or a second file in ppg_file."
    if second:
        yield None, "Two files were paired by their names or folder. Do they belong together?"
    if second and first.is_intervals:
        yield None, "A list of intervals is the reference. Does it come from an ECG?"
    if second and second.is_intervals:
        yield None, "A list of intervals is the test. Does it come from the PPG sensor?"


def _table_text(rows: Sequence[dict[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(chain(*rows))), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    # Without a byte-order mark, Excel garbles accents, and saves them so.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _protocol_text() -> str:
    lines = shipped_protocols()["default"].read_text(encoding="utf-8").splitlines(keepends=True)
    return _PROTOCOL_OPENING + "".join(dropwhile(lambda line: line.startswith("#"), lines))


def _create(texts: dict[Path, str]) -> None:
    """All of the files or none, and never one that exists."""
    created: list[Path] = []
    try:
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8", errors="surrogateescape", newline="") as file:
                created.append(path)
                file.write(text)
    except OSError as error:
        for each in created:
            each.unlink(missing_ok=True)
        raise OutputError(
            f"{path} cannot be written: {error.strerror}. Name another folder with --out DIR."
        ) from error


def _exists(path: Path) -> OutputError:
    return OutputError(
        f"{path} exists, and is never overwritten. Move it away, or name another folder with "
        "--out DIR."
    )
