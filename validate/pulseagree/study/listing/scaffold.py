"""A first recordings table and protocol for a folder, with blanks for what no file tells."""

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path

from pulseagree.model import Channel, OutputError, ReadError, Recording, Role, Signal
from pulseagree.readers import read, scan_folder
from pulseagree.readers.names import words
from pulseagree.study.protocol_files import shipped_protocols

TABLE_NAME = "recordings.csv"
PROTOCOL_NAME = "protocol.toml"
COLUMNS = ("file", "ppg_file", "subject", "condition", "ecg", "ppg", "rate_hz", "ppg_rate_hz")

_PROTOCOL_OPENING = (
    "# The protocol of this study. Change what you need, and pass it with --protocol. A key that\n"
    "# you leave out keeps the value shown here.\n"
)
# Any rate shows which channels a file has. It is never written down.
_TRIAL_RATE_HZ = 100.0
# A spreadsheet would run such a cell as a formula, or a reader trim it or take it for a remark.
_UNSAFE_START = re.compile(r"[=+\-@#\s]")
_SIDE_WORDS = {"ecg", "ekg", "rr", "rri", "ppg", "pleth", "bvp", "ppi", "ibi"}
_OPTICAL_WORDS = {"ppg", "ppi", "pp", "ibi", "bvp", "bi", "pulse"}

Progress = Callable[[int, int], None]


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


@dataclass(frozen=True)
class _File:
    """What a file offers as the reference and as the test, each as the cell that names it."""

    path: Path
    ecg: str = ""
    ppg: str = ""
    is_intervals: bool = False
    ppg_rate_hz: float | None = None
    lacks_rate: bool = False
    problem: str = ""


def write_scaffold(
    folder: Path, out: Path | None = None, progress: Progress = lambda done, total: None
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
    files = []
    for path in scan.recordings:
        files.append(_survey(path))
        progress(len(files), len(scan.recordings))
    rows, remarks = [], list[Remark]()
    for first, second in _paired(files):
        rows.append(_row(first, second, folder, out))
        remarks += (Remark(_within(folder, first.path), *each) for each in _remarks(first, second))
    _create({table: _table_text(rows), protocol: _protocol_text()})
    passed_over = [(_within(folder, path), why) for path, why in scan.passed_over]
    return Scaffold(table, protocol, rows, remarks, passed_over)


def _within(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()


def _survey(path: Path) -> _File:
    try:
        return _offer(path, read(path))
    except ReadError as error:
        with suppress(ReadError):
            return replace(_offer(path, read(path, _TRIAL_RATE_HZ)), lacks_rate=True)
        return _File(path, problem=str(error))


def _offer(path: Path, recording: Recording) -> _File:
    ecg, ppg = recording.preferred(Role.ECG), recording.preferred(Role.PPG)
    if ecg or ppg or not (beats := recording.preferred(Role.INTERVALS)):
        rate_hz = ppg.data.rate_hz if ppg and isinstance(ppg.data, Signal) else None
        return _File(path, _channel_cell(ecg), _channel_cell(ppg), ppg_rate_hz=rate_hz)
    if _OPTICAL_WORDS & set(words(f"{path.stem} {beats.name}").split()):
        return _File(path, ppg=_channel_cell(beats), is_intervals=True)
    return _File(path, ecg=_channel_cell(beats), is_intervals=True)


def _channel_cell(channel: Channel | None) -> str:
    if channel is None:
        return ""
    return str(channel.column) if _UNSAFE_START.match(channel.name) else channel.name


def _paired(files: Sequence[_File]) -> list[tuple[_File, _File | None]]:
    """Each file with its second device, if it is the only one of its name or else of its folder."""

    def name(file: _File) -> str:
        """The same for p01_ecg.edf and p01_ppg.csv, and for ecg/p01.edf and ppg/p01.csv."""
        parts = words(str(file.path.parent / file.path.stem)).split()
        return " ".join(part for part in parts if part not in _SIDE_WORDS)

    partners = dict(_only_pairs(files, name))
    for reference, test in _only_pairs(files, lambda file: str(file.path.parent)):
        is_free = reference not in partners and test not in partners.values()
        # p01_ecg and p02_ppg are two people, even with a folder to themselves.
        if is_free and re.sub(r"\d+", "", name(reference)) != re.sub(r"\d+", "", name(test)):
            partners[reference] = test
    seconds = set(partners.values())
    return [(file, partners.get(file)) for file in files if file not in seconds]


def _only_pairs(
    files: Sequence[_File], key: Callable[[_File], str]
) -> Iterator[tuple[_File, _File]]:
    """From each group with one reference and one test. A waveform goes before a list of beats."""
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    for group in groups.values():
        sides = ([file for file in group if file.ecg], [file for file in group if file.ppg])
        references, tests = ([f for f in side if not f.is_intervals] or side for side in sides)
        if len(references) == len(tests) == 1 and not (references[0].ppg or tests[0].ecg):
            yield references[0], tests[0]


def _row(first: _File, second: _File | None, folder: Path, out: Path) -> dict[str, str]:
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
    return f"./{cell}" if _UNSAFE_START.match(cell) else cell


def _remarks(first: _File, second: _File | None) -> Iterator[tuple[str | None, str]]:
    yield "subject", "Name the people. Until then, each row counts as another person."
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
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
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
