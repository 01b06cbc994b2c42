"""What each file of a folder offers, and which two files belong together."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pulseagree.model import Channel, ReadError, Recording, Role, Signal
from pulseagree.readers import read
from pulseagree.readers.names import words

# Any rate shows which channels a file has. It is never written down.
_TRIAL_RATE_HZ = 100.0
# A spreadsheet would run such a cell as a formula, or a reader trim it or take it for a remark.
UNSAFE_START = re.compile(r"[=+\-@#\s]")
_SIDE_WORDS = {"ecg", "ekg", "rr", "rri", "ppg", "pleth", "bvp", "ppi", "ibi"}
_OPTICAL_WORDS = {"ppg", "ppi", "pp", "ibi", "bvp", "bi", "pulse"}


@dataclass(frozen=True)
class Offer:
    """What a file offers as the reference and as the test, each as the cell that names it."""

    path: Path
    ecg: str = ""
    ppg: str = ""
    is_intervals: bool = False
    ppg_rate_hz: float | None = None
    lacks_rate: bool = False
    problem: str = ""


def survey(path: Path) -> Offer:
    try:
        return _offer(path, read(path))
    except ReadError as error:
        with suppress(ReadError):
            return replace(_offer(path, read(path, _TRIAL_RATE_HZ)), lacks_rate=True)
        return Offer(path, problem=str(error))


def _offer(path: Path, recording: Recording) -> Offer:
    ecg, ppg = recording.preferred(Role.ECG), recording.preferred(Role.PPG)
    if ecg or ppg or not (beats := recording.preferred(Role.INTERVALS)):
        rate_hz = ppg.data.rate_hz if ppg and isinstance(ppg.data, Signal) else None
        return Offer(path, _channel_cell(ecg), _channel_cell(ppg), ppg_rate_hz=rate_hz)
    if _OPTICAL_WORDS & set(words(f"{path.stem} {beats.name}").split()):
        return Offer(path, ppg=_channel_cell(beats), is_intervals=True)
    return Offer(path, ecg=_channel_cell(beats), is_intervals=True)


def _channel_cell(channel: Channel | None) -> str:
    if channel is None:
        return ""
    return str(channel.column) if UNSAFE_START.match(channel.name) else channel.name


def paired(files: Sequence[Offer]) -> list[tuple[Offer, Offer | None]]:
    """Each file with its second device, if it is the only one of its name or else of its folder."""

    def name(file: Offer) -> str:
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
    files: Sequence[Offer], key: Callable[[Offer], str]
) -> Iterator[tuple[Offer, Offer]]:
    """From each group with one reference and one test. A waveform goes before a list of beats."""
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    for group in groups.values():
        sides = ([file for file in group if file.ecg], [file for file in group if file.ppg])
        references, tests = ([f for f in side if not f.is_intervals] or side for side in sides)
        if len(references) == len(tests) == 1 and not (references[0].ppg or tests[0].ecg):
            yield references[0], tests[0]
