"""Whole analyses from Python: a study or one recording, with results that can write themselves."""

from os import PathLike
from pathlib import Path

from pulseagree.model import Beats, DataError, Signal
from pulseagree.study.execution import Progress
from pulseagree.study.inputs import Inputs
from pulseagree.study.listing import list_recordings
from pulseagree.study.protocol_files import ProtocolSource, load_protocol
from pulseagree.study.results import Results
from pulseagree.study.running import compare_inputs, run_listing


class Study(Results):
    """The result tables: `recordings`, `indices`, `agreement`, and all others in `tables`."""

    def write(self, folder: str | PathLike[str]) -> Path:
        """Writes the tables, the figures and report.html, and returns the report's path."""
        # Drawing needs matplotlib, which those who only want the tables should not wait for.
        from pulseagree.report import write_results

        return write_results(self, Path(folder))


def run_study(
    source: str | PathLike[str],
    protocol: ProtocolSource = "default",
    *,
    ecg: str | None = None,
    ppg: str | None = None,
    rate_hz: float | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Analyses a recordings table or a folder. A bad recording becomes a row with its reason.

    Args:
        protocol: the name of a shipped protocol, or the path of a TOML file.
        ecg, ppg, rate_hz: channels and a sampling rate, for the rows that give none.
        jobs: worker processes. By default the machine's cores, if the study is large enough.
        progress: called after each recording with the number done and the number of all.
    """
    checked = load_protocol(protocol)
    listing = list_recordings(Path(source)).with_defaults(ecg, ppg, rate_hz)
    return Study(**vars(run_listing(listing, checked, jobs, progress)))


def compare(
    ecg: Signal | Beats,
    ppg: Signal | Beats,
    protocol: ProtocolSource = "default",
    *,
    same_clock: bool = True,
    offset_s: float | None = None,
) -> Study:
    """One recording, as a study of one person: the indices and differences, but no verdict.

    Args:
        ecg, ppg: waveforms, or a device's own beats.
        same_clock: false for two devices, whose offset and drift are then found from the beats.
        offset_s: the PPG clock's reading less the ECG's, where the beats cannot tell.
    """
    if not (isinstance(ecg, Signal | Beats) and isinstance(ppg, Signal | Beats)):
        raise DataError("compare takes signals or beats. Wrap samples as Signal(samples, rate_hz).")
    names = getattr(ecg, "name", "") or "ECG", getattr(ppg, "name", "") or "PPG"
    inputs = Inputs(
        ecg, ppg, same_clock and offset_s is None, offset_s=offset_s, channel_names=names
    )
    return Study(**vars(compare_inputs(inputs, load_protocol(protocol))))
